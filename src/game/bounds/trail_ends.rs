//! The fewest trail ends on a forest, by dynamic programming.
//!
//! On two fused slots a schedule is a set of trails in the graph, and every other edge runs while a trail
//! visits one of its ends. So the task is to choose the visited vertices, which must cover all edges, and the
//! edges taken between them. A connected piece of taken edges needs one trail for every two vertices of odd
//! degree, and at least one.

/// The constraints that edges outside the forest put on a vertex.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Demand {
    pub visited: bool,
    /// An odd number of taken edges outside the forest meet here.
    pub odd: bool,
    /// Its piece is assumed to hold a trail end elsewhere.
    pub has_end: bool,
}

/// A choice of trails.
#[derive(Clone, Debug)]
pub(crate) struct Choice {
    /// For each vertex.
    pub visited: Vec<bool>,
    /// For each edge.
    pub taken: Vec<bool>,
}

/// A visited vertex has a state made of these two bits.
const ODD: usize = 1;
const HAS_END: usize = 2;
const UNVISITED: usize = 4;
const STATES: usize = 5;
/// The ends that a piece still adds when no edge leads on from its top vertex, by that vertex's state.
const CLOSING: [u32; STATES] = [2, 1, 0, 1, 0];
const IMPOSSIBLE: u32 = u32::MAX / 4;

/// The fewest ends below a vertex, by its state.
type Table = [u32; STATES];

/// A back pointer: the states of a parent and a child from which the parent's new state came.
#[derive(Clone, Copy, Default)]
struct Origin {
    parent: u8,
    child: u8,
    taken: bool,
}

/// An edge of the forest, directed towards its root.
struct Link {
    child: usize,
    parent: usize,
    edge: usize,
}

/// The fewest trail ends, and a choice that has them.
pub(crate) fn fewest_ends(forest: &[[u32; 2]], demands: &[Demand]) -> (u64, Choice) {
    let links = leaves_first(forest, demands.len());
    let mut tables: Vec<Table> = demands.iter().map(|&demand| first_table(demand)).collect();
    let mut is_root = vec![true; demands.len()];
    let mut origins = Vec::with_capacity(links.len());
    for link in &links {
        let (table, origin) = join(&tables[link.parent], &tables[link.child]);
        tables[link.parent] = table;
        is_root[link.child] = false;
        origins.push(origin);
    }
    let (mut ends, mut states) = (0, vec![UNVISITED; demands.len()]);
    for root in (0..demands.len()).filter(|&vertex| is_root[vertex]) {
        let (cost, state) = close(&tables[root], STATES);
        ends += u64::from(cost);
        states[root] = state;
    }
    let mut taken = vec![false; forest.len()];
    for (link, origins) in links.iter().zip(&origins).rev() {
        let origin = origins[states[link.parent]];
        (states[link.parent], states[link.child]) = (origin.parent.into(), origin.child.into());
        taken[link.edge] = origin.taken;
    }
    (ends, Choice { visited: states.iter().map(|&state| state != UNVISITED).collect(), taken })
}

/// Peels the forest leaf by leaf. The XOR of a leaf's remaining edges is its one edge.
fn leaves_first(forest: &[[u32; 2]], vertices: usize) -> Vec<Link> {
    let mut remaining = vec![(0u32, 0u32); vertices];
    for (ends, edge) in forest.iter().zip(0..) {
        for &end in ends {
            let (degree, edges) = remaining[end as usize];
            remaining[end as usize] = (degree + 1, edges ^ edge);
        }
    }
    let mut links = Vec::with_capacity(forest.len());
    for mut child in 0..vertices {
        while let (1, edge) = remaining[child] {
            let [a, b] = forest[edge as usize];
            let parent = (a ^ b) as usize ^ child;
            remaining[child].0 = 0;
            remaining[parent] = (remaining[parent].0 - 1, remaining[parent].1 ^ edge);
            links.push(Link { child, parent, edge: edge as usize });
            child = parent;
        }
    }
    links
}

fn first_table(demand: Demand) -> Table {
    let mut table = [IMPOSSIBLE; STATES];
    table[usize::from(demand.odd) * ODD + usize::from(demand.has_end) * HAS_END] = 0;
    if !demand.visited {
        table[UNVISITED] = 0;
    }
    table
}

/// The least cost of closing a piece in a state below `limit`, and that state.
fn close(table: &Table, limit: usize) -> (u32, usize) {
    (0..limit).map(|state| (table[state] + CLOSING[state], state)).min().expect("there is a state")
}

fn join(parent: &Table, child: &Table) -> (Table, [Origin; STATES]) {
    let (mut table, mut origins) = ([IMPOSSIBLE; STATES], [Origin::default(); STATES]);
    let mut offer = |state: usize, cost: u32, above: usize, below: usize, taken: bool| {
        if cost < table[state] {
            table[state] = cost;
            origins[state] = Origin { parent: above as u8, child: below as u8, taken };
        }
    };
    let (cost, below) = close(child, UNVISITED);
    offer(UNVISITED, parent[UNVISITED] + cost, UNVISITED, below, false);
    let (cost, closed) = close(child, STATES);
    for (above, &so_far) in parent[..UNVISITED].iter().enumerate() {
        offer(above, so_far + cost, above, closed, false);
        for (below, &cost) in child[..UNVISITED].iter().enumerate() {
            let ends_here = below & ODD == 0;
            let state = (above ^ ODD) | (below & HAS_END) | if ends_here { HAS_END } else { 0 };
            offer(state, so_far + cost + u32::from(ends_here), above, below, true);
        }
    }
    (table, origins)
}
