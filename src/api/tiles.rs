//! When the game is played on tiles: where that is asked for, and where the terms are too many to search.

use std::sync::Arc;

use super::Program;
use super::games::MOST_EXPANDED_TERMS;
use super::played::{Played, shorter_on_tiles};
use super::program::Subject;
use super::validation::unless_refused;
use crate::caller;
use crate::check::{Axes, Kernel, Part, Statement, members};
use crate::dag::space::Space;
use crate::error::{Diagnostic, Error, ErrorKind, Result};
use crate::game::Machine;
use crate::game::tiles::TileTrace;
use crate::limits;
use crate::schedule::{self, Options, Scheduler, tiles};
use crate::text::counted;

/// At each effort, the terms up to which a factorisation is searched term by term. Blocks move a quarter to a half more.
const MOST_SEARCHED_UPDATES: [u64; 3] = [0, 3_000_000, 8_000_000];
const PLAIN_LOOPS: &str = "plain loops";

/// A game, and what its search has to say.
pub(super) type Found = (Played, Vec<Diagnostic>);

fn warning(message: String) -> Diagnostic {
    Diagnostic::new(message).into_warning()
}

impl Program {
    /// The game that the options ask for.
    pub(super) fn play(&self, options: &Options) -> Result<Found> {
        let on_elements = || self.best_outcome(options).map(|outcome| Played::Elements(outcome.into()));
        if options.overlap && options.machine.fused {
            return Err(Error::new(
                "an EXCHANGE cannot run beside the arithmetic, so a fused machine has no overlap",
            ));
        } else if let Subject::Graph(bound) = self.subject() {
            let doubt = bound.game.is_none().then(|| bound.graph.doubt_of_partial_operations()).flatten();
            let untiled = options.tiles.then(|| {
                warning("a plain DAG has no indices to tile, so its nodes move one by one".to_owned())
            });
            let overlapped = || {
                schedule::with_room_to_overlap(&self.symbolic()?, options)
                    .map(|outcome| Played::Elements(outcome.into()))
            };
            return Ok((
                if options.overlap { overlapped() } else { on_elements() }?,
                untiled.into_iter().chain(doubt).collect(),
            ));
        } else if options.tiles || options.overlap {
            return self.on_tiles(options, false);
        }
        let Some(space) = self.beyond_search(options)? else {
            return Ok((on_elements().map_err(|error| self.advising_tiles(error))?, Vec::new()));
        };
        let (terms, has_strips) = (space.terms(), self.written()?.is_some_and(|written| written.1.is_some()));
        let can_be_written =
            (has_strips || terms <= limits::TERMS.most) && options.scheduler == Scheduler::Auto;
        let tiled = can_be_written
            .then(|| unless_refused(self.on_tiles(&options.clone().with_least_traffic(true), true)))
            .transpose()?
            .flatten();
        // The searches on a pattern may do better than its tiles, also on one strip.
        let is_dense = space.domains.iter().all(|domain| domain.enumerated() == 0);
        let searched = match tiled {
            Some(_) if is_dense => None,
            Some(_) => unless_refused(on_elements())?,
            None => Some(on_elements().map_err(|error| self.advising_tiles(error))?),
        };
        let (terms, most) = (counted(terms, "term"), MOST_EXPANDED_TERMS);
        Ok(match (tiled, searched) {
            (Some((tiled, mut warnings)), searched)
                if searched.as_ref().is_none_or(|searched| tiled.cost() < searched.cost()) =>
            {
                warnings.push(warning(format!("the searches on elements are left out, since {terms} are more than {most}: the order comes from tiles")).with_note(shorter_on_tiles()));
                (tiled, warnings)
            }
            (_, searched) => {
                let message =
                    format!("the search across strips is left out, since {terms} are more than {most}");
                (
                    searched.expect("one of the two was played"),
                    Vec::from_iter(has_strips.then(|| warning(message))),
                )
            }
        })
    }

    fn on_tiles(&self, options: &Options, in_elements: bool) -> Result<Found> {
        if !matches!(options.scheduler, Scheduler::Auto | Scheduler::SourceOrder) {
            return Err(Error::new(format!(
                "the scheduler `{}` orders elements, and cannot play on tiles",
                options.scheduler.name()
            )));
        }
        let mut space = self.space().map_err(explaining_terms)?;
        let most_listed = MOST_SEARCHED_UPDATES[options.effort as usize];
        if !space.eliminations.is_empty() && space.terms() <= most_listed {
            space = Space::listing(&space.kernel, most_listed)?.into();
        }
        let (mut trace, mut warnings) = tiles::schedule(&space, options)?;
        let (mut method, mut source_order) = (PLAIN_LOOPS, Some(trace.cost()));
        if options.scheduler == Scheduler::Auto {
            let plain = unless_refused(tiles::baseline(&space, options.machine))?;
            source_order = plain.as_ref().map(TileTrace::cost);
            // The search ranks by a model, which small boxes in long lines may mislead.
            match plain.filter(|plain| plain.cost() < trace.cost() && !options.overlap) {
                Some(plain) => trace = plain,
                None => method = "tile loops",
            }
        }
        warnings
            .extend(options.machine.fused.then(|| warning("a game on tiles makes no EXCHANGE".to_owned())));
        Ok((Played::Tiles { trace: trace.into(), in_elements, method, source_order }, warnings))
    }

    /// The source order on tiles, unless that is refused.
    pub(super) fn plain_loops(&self, machine: Machine) -> Result<Option<TileTrace>> {
        unless_refused(tiles::baseline(&self.space()?, machine))
    }

    /// The kernel as iteration spaces, if it has a dense index, more terms than the searches take, and no strips that are
    /// games of their own.
    pub(super) fn beyond_search(&self, options: &Options) -> Result<Option<Arc<Space>>> {
        self.require_fixed_sizes()?;
        let Some((kernel, lanes)) = self.written()?.filter(|_| options.scheduler != Scheduler::SourceOrder)
        else {
            return Ok(None);
        };
        let volume = |statement: &Statement, part: &Part| {
            let lengths = members(statement.target.indices() | part.summed)
                .filter_map(|index| statement.extents[index].fixed());
            lengths.fold(1, u64::saturating_mul)
        };
        let volumes = kernel
            .statements
            .iter()
            .flat_map(|statement| statement.parts.iter().map(move |part| volume(statement, part)));
        let are_apart = lanes.as_ref().is_some_and(|lanes| {
            !lanes.share_memory(kernel)
                && kernel.phases.len() <= 1
                && lanes.width.fixed().is_some_and(|width| width.is_multiple_of(options.machine.line))
        });
        if are_apart || volumes.fold(0, u64::saturating_add) <= MOST_EXPANDED_TERMS || !has_axis(kernel) {
            return Ok(None);
        }
        Ok(unless_refused(self.space())?.filter(|space| space.terms() > MOST_EXPANDED_TERMS))
    }

    /// Tiles can lift a limit only where an index is dense.
    fn advising_tiles(&self, error: Error) -> Error {
        let flag = caller::either("--tiles", "tiles=True");
        let has_axis = || self.written().ok().flatten().is_some_and(|(kernel, _)| has_axis(kernel));
        if error.kind() == ErrorKind::Limit && has_axis() {
            error.with_note(format!("{flag} plays the game on boxes, and makes no terms for dense indices"))
        } else {
            error
        }
    }
}

fn has_axis(kernel: &Kernel) -> bool {
    Axes::of(kernel).first_symbolic(kernel, false).is_some()
}

fn explaining_terms(error: Error) -> Error {
    let note = "on tiles too, each value counts of an index that a sparse tensor has, or that a `solve` goes through";
    if error.kind() == ErrorKind::Limit { error.with_note(note.to_owned()) } else { error }
}
