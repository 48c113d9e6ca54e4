//! The loads that products force, by Hong and Kung's argument on stretches of R arriving words.
//!
//! Only the words of the products' own slices count. Those that arrive by INIT are free, but each does so only once.

use std::cmp::Reverse;

use rustc_hash::{FxHashMap, FxHashSet};

use super::product::{Product, Slice, Sums};
use crate::game::Machine;
use crate::game::bounds::stretches::{fewest_arrivals, most_points, sharing};

/// So many groups are grown, each in a pass over the products.
const GROUPS: usize = 8;
/// So many products are tried on their own.
const SINGLES: usize = 64;
/// The ways to give the three slices of a product their colours.
const COLOURINGS: [[usize; 3]; 6] = [[0, 1, 2], [0, 2, 1], [1, 0, 2], [1, 2, 0], [2, 0, 1], [2, 1, 0]];

/// Loads that the lines of some tensors need together, the compulsory ones included.
pub(super) struct Loads {
    /// Each is there once.
    pub tensors: Vec<usize>,
    pub lines: u128,
    pub name: &'static str,
}

impl Loads {
    /// So many `words` of `slices` arrive. INIT may have brought those from the `free` ones.
    fn new(name: &'static str, words: u128, slices: &[&Slice], free: &[&Slice], machine: Machine) -> Self {
        let fresh = FxHashSet::from_iter(free.iter().filter(|slice| slice.is_fresh));
        let loaded = fresh.into_iter().fold(words, |left, slice| left.saturating_sub(slice.size));
        let mut tensors = Vec::from_iter(slices.iter().map(|slice| slice.tensor));
        tensors.sort_unstable();
        tensors.dedup();
        Self { tensors, lines: loaded.div_ceil(machine.line.into()), name }
    }
}

/// Bounds for the largest products, alone and in groups.
pub(super) fn of_products(products: &[Product], machine: Machine) -> Vec<Loads> {
    let mut products = Vec::from_iter(products);
    products.sort_by_key(|product| Reverse(product.points));
    let mut uses = FxHashMap::default();
    products
        .iter()
        .flat_map(|product| &product.slices)
        .for_each(|slice| *uses.entry(slice).or_default() += 1);
    let (mut all, mut is_grouped, mut groups) = (Vec::new(), vec![false; products.len()], 0);
    for (number, seed) in products.iter().enumerate().take(SINGLES) {
        all.extend(seed.sums.map(|sums| of_short_sums(seed, sums, machine)));
        let mut group = Group::of(seed, &uses);
        all.push(group.loads(machine));
        if !is_grouped[number] && groups < GROUPS {
            groups += 1;
            for (product, is_grouped) in products.iter().zip(&mut is_grouped) {
                *is_grouped |= group.gains_by(product, machine) && group.admit(product);
            }
            all.push(group.loads(machine));
        }
    }
    all
}

/// The words that fast memory holds.
fn room(machine: Machine) -> u128 {
    machine.slots() as u128 * u128::from(machine.line)
}

/// A sum that a stretch finishes was resident or loaded, or else has all its terms there. Those of the second kind
/// need whole rows of both operands, so that w words allow (w / 2d)² of them.
fn of_short_sums(product: &Product, Sums { count, length }: Sums, machine: Machine) -> Loads {
    let most = |words: u128| {
        let pairs =
            words.checked_pow(2)?.checked_mul(product.multiplicity)?.checked_mul(sharing(&product.slices))?;
        Some(words.max(pairs / 4 / length / length))
    };
    let slices = product.slices.each_ref();
    Loads::new("short-sum", fewest_arrivals(count, room(machine), most), &slices, &slices[1..], machine)
}

/// Products that together do no more in a stretch than the first could alone.
///
/// Each has a slice in each of three *colours*. No two have the same one in colour 0, or the same pair in the others.
/// Only the slices of the first may have several colours.
struct Group<'a> {
    /// For each slice of any product, how many have it.
    uses: &'a FxHashMap<&'a Slice, usize>,
    /// For each slice, one bit for each of its colours.
    colours: FxHashMap<&'a Slice, u8>,
    /// For each tensor, one of its slices.
    of_tensor: FxHashMap<usize, &'a Slice>,
    pairs: FxHashSet<[&'a Slice; 2]>,
    points: u128,
    multiplicity: u128,
    sharing: u128,
}

impl<'a> Group<'a> {
    fn of(seed: &'a Product, uses: &'a FxHashMap<&'a Slice, usize>) -> Self {
        let (colours, of_tensor, pairs) = Default::default();
        let (multiplicity, sharing) = (seed.multiplicity, sharing(&seed.slices));
        let mut group = Self { uses, colours, of_tensor, pairs, points: 0, multiplicity, sharing };
        group.add(seed, group.colourings(seed)[0]);
        group
    }

    /// Its slices by colour. Those come first that leave the most slices to other products.
    fn colourings(&self, product: &'a Product) -> [[&'a Slice; 3]; 6] {
        let mut all = COLOURINGS.map(|order| order.map(|role| &product.slices[role]));
        all.sort_by_key(|slices| self.uses[slices[0]]);
        all
    }

    fn add(&mut self, product: &Product, slices: [&'a Slice; 3]) {
        for (colour, slice) in slices.into_iter().enumerate() {
            *self.colours.entry(slice).or_default() |= 1 << colour;
            self.of_tensor.insert(slice.tensor, slice);
        }
        self.pairs.insert([slices[1], slices[2]]);
        self.points = self.points.saturating_add(product.points);
    }

    /// Whether a product is likely to force more arrivals than the first ones of the slices that it adds.
    fn gains_by(&self, product: &Product, machine: Machine) -> bool {
        let new = product.slices.iter().filter(|slice| !self.colours.contains_key(slice));
        let reuse = room(machine).saturating_mul(self.multiplicity).saturating_mul(self.sharing).isqrt() / 2;
        product.points / reuse.max(1) > new.map(|slice| slice.size).fold(0, u128::saturating_add)
    }

    /// Adds a product, if it fits.
    fn admit(&mut self, product: &'a Product) -> bool {
        let is_parallel =
            |slice: &Slice| self.of_tensor.get(&slice.tensor).is_none_or(|own| own.is_parallel_to(slice));
        if product.multiplicity > self.multiplicity
            || sharing(&product.slices) > 1
            || !product.slices.iter().all(is_parallel)
        {
            return false;
        }
        let fits = |&[own, first, second]: &[&Slice; 3]| {
            let has =
                |slice: &Slice, colour: u8| self.colours.get(slice).is_none_or(|all| all >> colour & 1 == 1);
            !self.colours.contains_key(own)
                && has(first, 1)
                && has(second, 2)
                && !self.pairs.contains(&[first, second])
        };
        self.colourings(product).into_iter().find(fits).map(|slices| self.add(product, slices)).is_some()
    }

    fn loads(&self, machine: Machine) -> Loads {
        let most = |words| most_points(words, self.sharing.checked_mul(self.multiplicity)?);
        let slices = Vec::from_iter(self.colours.keys().copied());
        Loads::new("hong-kung", fewest_arrivals(self.points, room(machine), most), &slices, &slices, machine)
    }
}
