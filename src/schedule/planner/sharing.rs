//! Clusters of rows that share what they read, by hypergraph partitioning in the column-net model (Çatalyürek and
//! Aykanat, 1999).

use super::request::Request;
use crate::lists::Lists;
use crate::rng::Rng;
use crate::schedule::options::Scheduler;
use crate::schedule::partition::{Budget, Hypergraph, partition};

/// The annealing's work for one partition at each effort, in visits to entries.
const ANNEALING_WORK: [usize; 3] = [0, 4_000_000, 100_000_000];
const MOST_TRIES: usize = 100;
const REACH: usize = 64;

/// Groups that are only grown, from a short look around.
pub(super) const QUICK: Budget = Budget { reach: 16, tries: 0 };

/// What the request's effort grants.
fn budget(request: Request, nets: &Lists) -> Budget {
    let tries = ANNEALING_WORK[request.settings.effort as usize] / nets.items().len().max(1);
    Budget { reach: REACH, tries: tries.min(MOST_TRIES) }
}

/// `count` members in runs of `capacity`.
pub(super) fn runs(count: usize, capacity: usize) -> Lists {
    (0..count).step_by(capacity).map(|first| first as u32..(first + capacity).min(count) as u32).collect()
}

/// Groups of members that weigh at most `capacity`, such that each of `nets`, which lists members, meets few.
/// Adjacent groups tend to share some.
pub(super) fn groups(weights: Vec<u32>, nets: &Lists, capacity: usize, budget: Budget) -> Lists {
    let graph = Hypergraph::new(weights, nets.iter().map(|net| (1, net.iter().copied())));
    let parts = partition(&graph, capacity.min(u32::MAX as usize / 2) as u32, budget, &mut Rng::new(0));
    let most = parts.iter().max().map_or(0, |&last| last as usize + 1);
    let groups = Lists::grouped(most, parts.iter().map(|&part| part as usize).zip(0..));
    groups.iter().filter(|group| !group.is_empty()).map(|group| group.iter().copied()).collect()
}

/// [`groups`] of `count` members that weigh one each, unless the request keeps the source order.
pub(super) fn clusters(request: Request, count: usize, nets: &Lists, capacity: usize) -> Lists {
    if request.settings.scheduler == Scheduler::SourceOrder || capacity >= count {
        return runs(count, capacity);
    }
    groups(vec![1; count], nets, capacity, budget(request, nets))
}

/// Splits each of the `outer` groups into quick [`clusters`]. `nets_of` lists the nets of each member.
pub(super) fn within(request: Request, outer: &Lists, nets_of: &Lists, capacity: usize) -> Lists {
    let split = |members: &[u32]| {
        if request.settings.scheduler == Scheduler::SourceOrder {
            return runs(members.len(), capacity);
        }
        let pins_of =
            |(&member, local): (&u32, u32)| nets_of[member as usize].iter().map(move |&net| (net, local));
        let mut pins = Vec::from_iter(members.iter().zip(0..).flat_map(pins_of));
        pins.sort_unstable();
        let nets = pins.chunk_by(|a, b| a.0 == b.0).map(|same| same.iter().map(|pin| pin.1)).collect();
        groups(vec![1; members.len()], &nets, capacity, QUICK)
    };
    let mut inner = Lists::default();
    for members in outer.iter() {
        split(members)
            .iter()
            .for_each(|group| inner.push(group.iter().map(|&local| members[local as usize])));
    }
    inner
}
