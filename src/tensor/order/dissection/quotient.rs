//! Symbolic elimination of a domain on a quotient graph that includes its halo.
//!
//! An *element* is the clique that an eliminated vertex leaves, and a *variable* is a set of indistinguishable vertices
//! that are yet to go. The bounds on degrees are those of Amestoy, Davis and Duff.

use smallvec::SmallVec;

use super::graph::{Domain, NONE};
use crate::lists::Lists;

/// A vertex of the halo with more neighbours than this is not kept up to date, which only loosens the bounds.
const LONGEST_IN_HALO: usize = 500;

#[derive(Default)]
pub(super) struct Order {
    pub vertices: Vec<u32>,
    /// The sum of the squared counts of its columns in L.
    pub cost: u128,
}

impl Order {
    /// Continues with the order of a subgraph, whose vertices have these `numbers` here.
    pub fn append(&mut self, other: &Self, numbers: &[u32]) {
        self.vertices.extend(other.vertices.iter().map(|&vertex| numbers[vertex as usize]));
        self.cost += other.cost;
    }

    pub fn cheaper(self, other: Self) -> Self {
        if other.cost < self.cost { other } else { self }
    }
}

#[derive(Clone, Default)]
struct Variable {
    /// Its elements, and then its neighbours that share none with it.
    list: SmallVec<[u32; 8]>,
    elements: u32,
    /// A bound on the weight of its neighbours.
    degree: u32,
    /// The next of the vertices that it stands for, and the last.
    chain: [u32; 2],
}

#[derive(Clone, Copy)]
struct Element {
    /// Zero once it is absorbed.
    weight: u32,
    /// The weight that it does not share with the element `seen_by`.
    outside: u32,
    seen_by: u32,
}

pub(super) struct Quotient {
    /// The domain's own vertices, which come before those of the halo.
    own: u32,
    variables: Vec<Variable>,
    /// Zero for a variable that is eliminated, or merged into another.
    weights: Vec<u32>,
    /// For each variable, the last element made with it.
    marks: Vec<u32>,
    elements: Vec<Element>,
    members: Lists,
    /// The weight of all variables.
    left: u32,
    /// The items of lists that it has visited.
    pub work: u64,
    pub order: Order,
    front: Vec<u32>,
    hashes: Vec<(u32, u32)>,
}

fn mix(hash: u32, item: u32) -> u32 {
    (hash.rotate_left(5) ^ item).wrapping_mul(0x9e37_79b9)
}

impl Quotient {
    /// `members` has the cliques that earlier eliminations have left.
    pub fn new(domain: &Domain, members: Lists) -> Self {
        let weights = [&domain.graph.weights[..], &domain.halo].concat();
        let (own, left) = (domain.graph.len() as u32, weights.iter().sum());
        let mut variables = Vec::from_iter(
            (0..weights.len() as u32).map(|vertex| Variable { chain: [NONE, vertex], ..Variable::default() }),
        );
        let mut elements = Vec::new();
        for (clique, element) in members.iter().zip(0..) {
            let weight = clique.iter().map(|&vertex| weights[vertex as usize]).sum();
            elements.push(Element { weight, outside: 0, seen_by: NONE });
            for &vertex in clique {
                let variable = &mut variables[vertex as usize];
                variable.list.push(element);
                variable.elements += 1;
                variable.degree = variable.degree.saturating_add(weight - weights[vertex as usize]);
            }
        }
        for vertex in 0..own {
            let variable = &mut variables[vertex as usize];
            variable.list.extend(domain.around(vertex));
            variable.list[variable.elements as usize..].sort_unstable();
            variable.degree = variable
                .degree
                .saturating_add(domain.around(vertex).map(|other| weights[other as usize]).sum());
            domain.rim[vertex as usize]
                .iter()
                .for_each(|&other| variables[(own + other) as usize].list.push(vertex));
        }
        Self {
            marks: vec![NONE; weights.len()],
            own,
            variables,
            weights,
            elements,
            members,
            left,
            work: 0,
            order: Order::default(),
            front: Vec::new(),
            hashes: Vec::new(),
        }
    }

    pub fn weight(&self, vertex: u32) -> u32 {
        self.weights[vertex as usize]
    }

    pub fn degree(&self, vertex: u32) -> u32 {
        self.variables[vertex as usize].degree.min(self.left - self.weight(vertex))
    }

    /// Appends a variable as if all others were its neighbours. Nothing may be eliminated after that.
    pub fn emit_as_dense(&mut self, vertex: u32) {
        self.emit(vertex, self.left);
    }

    /// Appends a variable whose first column has `count` entries.
    fn emit(&mut self, vertex: u32, count: u32) {
        let weight = std::mem::take(&mut self.weights[vertex as usize]);
        self.left -= weight;
        self.order.cost += (0..weight).map(|row| u128::from(count - row).pow(2)).sum::<u128>();
        let next =
            |&vertex: &u32| Some(self.variables[vertex as usize].chain[0]).filter(|&next| next != NONE);
        self.order.vertices.extend(std::iter::successors(Some(vertex), next));
    }

    /// Gives the new element, which lacks the variables that could go with the pivot, and its weight.
    pub fn eliminate(&mut self, pivot: u32) -> (usize, u32) {
        let (element, mut front) = (self.elements.len() as u32, std::mem::take(&mut self.front));
        let mut weight = self.gather(pivot, element, &mut front);
        self.emit(pivot, weight + self.weights[pivot as usize]);
        self.count_outside(element, &front);
        for &vertex in &front {
            if !self.is_stale(vertex) && self.prune(vertex, element) == 0 && vertex < self.own {
                let count = weight;
                weight -= self.weights[vertex as usize];
                self.emit(vertex, count);
            }
        }
        self.merge_twins();
        front.retain(|&vertex| self.weights[vertex as usize] > 0);
        for &vertex in &front {
            let (own, degree) = (self.weights[vertex as usize], &mut self.variables[vertex as usize].degree);
            *degree = degree.saturating_add(weight - own).min(self.left - own);
        }
        self.elements.push(Element { weight, outside: 0, seen_by: NONE });
        self.members.push(front.drain(..));
        self.front = front;
        (element as usize, weight)
    }

    /// The domain's own variables in an element.
    pub fn members(&self, element: usize) -> impl Iterator<Item = u32> {
        self.members[element].iter().copied().filter(|&vertex| vertex < self.own)
    }

    /// Lists and marks the pivot's neighbours, absorbs its elements, and gives the weight of the list.
    fn gather(&mut self, pivot: u32, element: u32, front: &mut Vec<u32>) -> u32 {
        let variable = &self.variables[pivot as usize];
        let (elements, neighbours) = variable.list.split_at(variable.elements as usize);
        self.marks[pivot as usize] = element;
        let live =
            elements.iter().filter(|&&old| std::mem::take(&mut self.elements[old as usize].weight) > 0);
        live.flat_map(|&old| &self.members[old as usize]).chain(neighbours).for_each(|&vertex| {
            if self.weights[vertex as usize] > 0
                && std::mem::replace(&mut self.marks[vertex as usize], element) != element
            {
                front.push(vertex);
            }
        });
        front.iter().map(|&vertex| self.weights[vertex as usize]).sum()
    }

    fn is_stale(&self, vertex: u32) -> bool {
        vertex >= self.own && self.variables[vertex as usize].list.len() > LONGEST_IN_HALO
    }

    fn count_outside(&mut self, element: u32, front: &[u32]) {
        for &vertex in front {
            if self.is_stale(vertex) {
                continue;
            }
            let variable = &self.variables[vertex as usize];
            for &old in &variable.list[..variable.elements as usize] {
                let old = &mut self.elements[old as usize];
                let before = if old.seen_by == element { old.outside } else { old.weight };
                (old.seen_by, old.outside) = (element, before.saturating_sub(self.weights[vertex as usize]));
            }
        }
    }

    /// Puts the new element in a variable's list for all that it covers, and bounds the weight of the rest.
    fn prune(&mut self, vertex: u32, element: u32) -> u64 {
        let variable = &mut self.variables[vertex as usize];
        let list = &mut variable.list[..];
        self.work += list.len() as u64 + 1;
        let (mut kept, mut outside, mut hash) = (0, 0, 0);
        for at in 0..variable.elements as usize {
            let (item, old) = (list[at], &mut self.elements[list[at] as usize]);
            if old.outside == 0 {
                old.weight = 0;
            } else {
                (list[kept], kept) = (item, kept + 1);
                (outside, hash) = (outside + u64::from(old.outside), mix(hash, item));
            }
        }
        let elements = kept;
        for at in variable.elements as usize..list.len() {
            let (item, weight) = (list[at], self.weights[list[at] as usize]);
            if weight > 0 && self.marks[item as usize] != element {
                (list[kept], kept) = (item, kept + 1);
                (outside, hash) = (outside + u64::from(weight), mix(hash, item));
            }
        }
        variable.list.truncate(kept);
        variable.list.insert(elements, element);
        variable.elements = elements as u32 + 1;
        variable.degree = outside.min(variable.degree.into()) as u32;
        self.hashes.push((hash, vertex));
        outside
    }

    /// Merges the variables just pruned that have the same lists, both of whose parts stay sorted.
    fn merge_twins(&mut self) {
        self.hashes.sort_unstable();
        for run in self.hashes.chunk_by(|a, b| a.0 == b.0) {
            for (at, &(_, first)) in run.iter().enumerate() {
                if self.weights[first as usize] == 0 {
                    continue;
                }
                self.work += (run.len() - at - 1) as u64;
                for &(_, second) in &run[at + 1..] {
                    let [a, b] = [first, second].map(|vertex| &self.variables[vertex as usize]);
                    let is_alike =
                        (first < self.own) == (second < self.own) && self.weights[second as usize] > 0;
                    if is_alike && a.elements == b.elements && a.list == b.list {
                        let (last, end) = (a.chain[1], b.chain[1]);
                        self.variables[last as usize].chain[0] = second;
                        self.variables[first as usize].chain[1] = end;
                        self.weights[first as usize] += std::mem::take(&mut self.weights[second as usize]);
                    }
                }
            }
        }
        self.hashes.clear();
    }
}
