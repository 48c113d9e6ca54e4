//! Sorts the accesses of a tree into windows. Accesses share one if they move alike and lie near each other, that is, if
//! they are uniformly generated (Gannon, Jalby and Gallivan, 1988). It lies in the innermost nest around them all.

use std::collections::BTreeMap;

use super::nests::Tree;
use super::skew::Member;
use crate::check::Affine;
use crate::plan::Window;
use crate::syntax::Role;

/// Accesses that move share a window across a gap of this many elements, or of the skew of their loops.
const NEAR: i64 = 8;

/// A subscript lies between the `rest` and a sum of multiples of the positions of some loops.
#[derive(Clone)]
pub(super) struct Reach {
    pub multiples: Vec<(usize, i64)>,
    pub rest: [i64; 2],
    /// It follows a loop only since the listed points keep to a band.
    pub is_band: bool,
}

pub(super) struct Placed {
    pub window: Window,
    pub nest: usize,
    /// For each dimension, what holds for all its accesses.
    pub reaches: Vec<Vec<Reach>>,
    pub is_written: bool,
    /// It is the first to hold an `out` or `temp`.
    pub is_first: bool,
}

impl Reach {
    /// Whether a subscript with these reaches depends on a loop.
    fn follow(all: &[Self], own: usize) -> bool {
        all.iter().flat_map(|reach| &reach.multiples).any(|multiple| multiple.0 == own)
    }
}

impl Placed {
    pub fn moves_in(&self, own: Option<usize>) -> bool {
        own.is_some_and(|own| self.reaches.iter().any(|reaches| Reach::follow(reaches, own)))
    }

    pub fn moves_along_rows(&self, own: usize) -> bool {
        self.reaches.last().is_some_and(|reaches| Reach::follow(reaches, own))
    }
}

impl Tree<'_> {
    /// Of one access, by the loops at a nest.
    fn reaches(&self, (number, access): (usize, usize), nest: usize) -> Vec<Vec<Reach>> {
        let domain = &self.space.domains[number];
        let shifts = self.loops_at(nest).map(|own| (own, self.shift(own, number)));
        let of = |subscript: &Affine| {
            let (mut rest, mut multiples, mut bands) = (subscript.clone(), Vec::new(), Vec::new());
            for (own, shift) in shifts.clone() {
                let factor = subscript.factor(shift.index);
                if factor != 0 {
                    rest = rest.with_index(shift.index, &Affine::constant(-shift.lag));
                    multiples.push((own, factor));
                } else if let Some(distances) = domain.distances(subscript, shift.index) {
                    bands.push(Reach {
                        multiples: vec![(own, 1)],
                        rest: distances.map(|end| end - shift.lag),
                        is_band: true,
                    });
                }
            }
            bands.push(Reach { multiples, rest: domain.extremes(&rest), is_band: false });
            bands
        };
        domain.accesses[access].subscripts.iter().map(of).collect()
    }

    /// What holds for both, if something does in each dimension.
    fn joined(&self, a: &[Vec<Reach>], b: &[Vec<Reach>], is_anywhere: bool) -> Option<Vec<Vec<Reach>>> {
        let join = |a: &Reach, b: &Reach| {
            let lags = a
                .multiples
                .iter()
                .flat_map(|multiple| &self.loops[multiple.0].shifts)
                .map(|shift| shift.lag.max(NEAR));
            let gap = a.rest[0].max(b.rest[0]) - a.rest[1].min(b.rest[1]) - 1;
            let rest = [a.rest[0].min(b.rest[0]), a.rest[1].max(b.rest[1])];
            let fits = a.multiples == b.multiples && (is_anywhere || gap <= lags.max().unwrap_or(0));
            fits.then(|| Reach { multiples: a.multiples.clone(), rest, is_band: a.is_band && b.is_band })
        };
        let dimension = |(a, b): (&Vec<Reach>, &Vec<Reach>)| {
            let both = Vec::from_iter(a.iter().flat_map(|a| b.iter().filter_map(|b| join(a, b))));
            (!both.is_empty()).then_some(both)
        };
        a.iter().zip(b).map(dimension).collect()
    }

    /// With `is_local`, no window serves two nests.
    fn cluster(&self, tensor: usize, accesses: &[(usize, usize)], is_local: bool) -> Vec<Placed> {
        let mut all: Vec<Placed> = Vec::new();
        for &access in accesses {
            let home = self.home(access.0);
            let join = |placed: &Placed| {
                let nest =
                    Some(self.around(placed.nest, home)).filter(|_| !is_local || placed.nest == home)?;
                let own = self.reaches(access, nest);
                let mut others = placed.window.accesses.iter().map(|&other| self.reaches(other, nest));
                let others = match nest == placed.nest {
                    true => placed.reaches.clone(),
                    false => others.next().and_then(|first| {
                        others.try_fold(first, |all, next| self.joined(&all, &next, true))
                    })?,
                };
                Some((nest, self.joined(&others, &own, false)?))
            };
            match all.iter_mut().find_map(|placed| Some((join(placed)?, placed))) {
                Some(((nest, reaches), placed)) => {
                    (placed.nest, placed.reaches) = (nest, reaches);
                    placed.window.accesses.push(access);
                    placed.is_written |= access.1 == 0;
                }
                None => all.push(Placed {
                    window: Window::new(tensor, access),
                    nest: home,
                    reaches: self.reaches(access, home),
                    is_written: access.1 == 0,
                    is_first: false,
                }),
            }
        }
        all
    }

    /// A tensor that is only read stays from nest to nest if its least window `fits`.
    pub fn windows(&self, fits: impl Fn(&Placed) -> bool) -> Vec<Placed> {
        let mut tensors: BTreeMap<usize, Vec<(usize, usize)>> = BTreeMap::new();
        for domain in self.domains.clone() {
            let accesses = self.space.domains[domain].accesses.iter().enumerate();
            for (number, access) in accesses.filter(|(_, access)| self.space.is_in_memory(access.tensor)) {
                tensors.entry(access.tensor).or_default().push((domain, number));
            }
        }
        let of_tensor = |(tensor, accesses): (usize, Vec<(usize, usize)>)| {
            let mut all = self.cluster(tensor, &accesses, false);
            if all.iter().all(|placed| !placed.is_written) && !all.iter().all(&fits) {
                all = self.cluster(tensor, &accesses, true);
            }
            if let [only] = &mut all[..] {
                let [is_first, is_last] = self.space.is_alone(tensor, &self.domains);
                let role = self.space.grids[tensor].role;
                (only.is_first, only.window.is_last) =
                    (is_first && role.is_fresh(), is_last && role == Role::Temp);
            }
            all
        };
        tensors.into_iter().flat_map(of_tensor).collect()
    }
}
