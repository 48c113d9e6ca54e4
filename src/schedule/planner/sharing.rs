//! Clusters of rows that share what they read, by hypergraph partitioning in the column-net model (Çatalyürek and
//! Aykanat, 1999).

use std::collections::VecDeque;

use super::request::Request;
use crate::lists::Lists;
use crate::rng::Rng;
use crate::schedule::options::{Effort, Scheduler};
use crate::schedule::partition::{Budget, Hypergraph, partition};

/// The annealing's work for one partition at each effort, in visits to entries.
const ANNEALING_WORK: [usize; 3] = [0, 4_000_000, 100_000_000];
const MOST_TRIES: usize = 100;
const REACH: usize = 64;
/// More pins than this are grouped breadth first, unless the groups are so small that each member counts.
const MOST_PARTITIONED: usize = 1 << 18;
const LEAST_GROWN: usize = 8;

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

/// Whether a multilevel partition of these pins would take longer than the request's effort allows.
pub(super) fn is_large(request: Request, pins: &Lists) -> bool {
    request.settings.effort != Effort::Max && pins.items().len() > MOST_PARTITIONED
}

/// As [`groups`], in one visit to each pin, by greedy graph growing (Farhat, 1988). A group grows breadth first, and the next
/// starts from the earliest member that an earlier one had no room for.
pub(super) fn breadth_first(nets_of: &Lists, nets: &Lists, weights: Vec<u32>, capacity: usize) -> Lists {
    const TAKEN: u32 = u32::MAX;
    // For each member, the last group that met it, from 1. For each net, how many of its pins no group needs to look at.
    let (mut met, mut passed) = (vec![0; weights.len()], vec![0u32; nets.len()]);
    let (mut groups, mut queue, mut border) = (Lists::default(), Vec::<u32>::new(), VecDeque::new());
    let (mut unmet, mut opened) = (0..weights.len() as u32, vec![0; nets.len()]);
    for group in 1.. {
        let (mut size, mut weight) = (0, 0);
        loop {
            if size == queue.len() {
                let seeds = std::iter::from_fn(|| border.pop_front());
                queue.extend(seeds.chain(&mut unmet).find(|&seed| met[seed as usize] != TAKEN));
            }
            let fits = |member: &u32| size == 0 || weight + weights[*member as usize] as usize <= capacity;
            let Some(member) = queue.get(size).copied().filter(fits) else { break };
            (met[member as usize], size, weight) =
                (TAKEN, size + 1, weight + weights[member as usize] as usize);
            for net in nets_of[member as usize].iter().map(|&net| net as usize) {
                if std::mem::replace(&mut opened[net], group) != group {
                    let pins = &nets[net][passed[net] as usize..];
                    let done = pins.iter().take_while(|&&pin| met[pin as usize] == TAKEN).count();
                    passed[net] += done as u32;
                    for &pin in pins[done..].iter().take(REACH) {
                        if met[pin as usize] < group {
                            met[pin as usize] = group;
                            queue.push(pin);
                        }
                    }
                }
            }
        }
        if size == 0 {
            break;
        }
        border.extend(&queue[size..]);
        groups.push(queue.drain(..).take(size));
    }
    groups
}

/// [`groups`] of `count` members that weigh one each, unless the request keeps the source order.
pub(super) fn clusters(request: Request, count: usize, nets: &Lists, capacity: usize) -> Lists {
    if request.settings.scheduler == Scheduler::SourceOrder || capacity >= count {
        return runs(count, capacity);
    }
    match is_large(request, nets) {
        true if capacity >= LEAST_GROWN => {
            breadth_first(&nets.transposed(count), nets, vec![1; count], capacity)
        }
        _ => groups(vec![1; count], nets, capacity, budget(request, nets)),
    }
}

/// Splits each of the `outer` groups into quick [`clusters`]. `nets_of` lists the nets of each member.
pub(super) fn within(request: Request, outer: &Lists, nets_of: &Lists, capacity: usize) -> Lists {
    let (mut numbers, mut met) =
        (vec![u32::MAX; nets_of.items().iter().max().map_or(0, |&last| last as usize + 1)], Vec::new());
    let mut split = |members: &[u32]| {
        if request.settings.scheduler == Scheduler::SourceOrder {
            return runs(members.len(), capacity);
        }
        let mut local = |&net: &u32| {
            let number = &mut numbers[net as usize];
            if *number == u32::MAX {
                *number = met.len() as u32;
                met.push(net);
            }
            *number
        };
        let mut own = Lists::default();
        members.iter().for_each(|&member| own.push(nets_of[member as usize].iter().map(&mut local)));
        let nets = own.transposed(met.len());
        met.drain(..).for_each(|net| numbers[net as usize] = u32::MAX);
        match is_large(request, nets_of) && capacity >= LEAST_GROWN {
            true => breadth_first(&own, &nets, vec![1; members.len()], capacity),
            false => groups(vec![1; members.len()], &nets, capacity, QUICK),
        }
    };
    let mut inner = Lists::default();
    for members in outer.iter() {
        split(members)
            .iter()
            .for_each(|group| inner.push(group.iter().map(|&local| members[local as usize])));
    }
    inner
}
