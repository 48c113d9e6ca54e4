//! Refines a separator to the lightest one in a band around it.

use super::coarsen::Level;
use super::cut::{BETWEEN, Cut};
use super::flow::Network;
use super::graph::NONE;

/// On each side, the band has at most so many times the separator's weight, and so many percent of the side's mass.
const WIDTH: u64 = 6;
const PERCENT: u64 = 40;

/// Whether the cut has become better.
pub(super) fn refine(level: &Level, cut: &mut Cut) -> bool {
    let graph = &level.graph;
    let (mut band, mut numbers) = (cut.separator.clone(), vec![NONE; graph.len()]);
    band.iter().zip(0..).for_each(|(&vertex, number)| numbers[vertex as usize] = number);
    let mut room = [WIDTH * cut.sizes.weight; 2];
    let mut spare = cut.sizes.masses.map(|mass| mass * PERCENT / 100);
    let mut next = 0;
    while let Some(&vertex) = band.get(next) {
        next += 1;
        for &other in graph.of(vertex) {
            if numbers[other as usize] == NONE {
                let side = cut.sides[other as usize] as usize;
                let (weight, mass) = (u64::from(graph.weight(other)), level.masses[other as usize]);
                if weight <= room[side] && mass <= spare[side] {
                    room[side] -= weight;
                    spare[side] -= mass;
                    numbers[other as usize] = band.len() as u32;
                    band.push(other);
                }
            }
        }
    }
    let Some(least) = Network::new(graph, &band, &numbers, &cut.sides).minimum_cuts() else { return false };
    let before = cut.sizes;
    for sides in least {
        let (mut sizes, moves) = (cut.sizes, band.iter().copied().zip(sides));
        moves.clone().for_each(|(vertex, side)| sizes.shift(level, vertex, cut.sides[vertex as usize], side));
        if sizes.beats(&cut.sizes) {
            moves.for_each(|(vertex, side)| cut.sides[vertex as usize] = side);
            cut.sizes = sizes;
        }
    }
    band.retain(|&vertex| cut.sides[vertex as usize] == BETWEEN);
    cut.separator = band;
    cut.sizes != before
}
