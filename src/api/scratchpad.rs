//! The C for a scratchpad that plays a game on tiles.

use std::collections::BTreeSet;

use super::code::Basis;
use super::{Program, planning};
use crate::emit::c::{COptions, Style};
use crate::error::{Diagnostic, Error, Result};
use crate::ir::Module;
use crate::lower::lower_script;
use crate::machine::Profile;
use crate::schedule::{Options, script};

impl Program {
    /// Leaves `tiles` set just where the C plays on tiles. Gives a warning for an option that has no effect.
    pub(super) fn settle_scratchpad(&self, options: &mut COptions) -> Result<Vec<Diagnostic>> {
        let is_scratchpad = options.style == Style::Scratchpad;
        if is_scratchpad && (options.threads || options.shape.is_some()) {
            return Err(Error::new(
                "a scratchpad plays one trace, so it takes neither --threads nor --shape",
            ));
        }
        let flag = if options.overlap { "--overlap" } else { "--tiles" };
        let idle = match (is_scratchpad, self.kernel()) {
            _ if !options.tiles && !options.overlap => return Ok(Vec::new()),
            (true, Some(_)) if options.order.is_some() => {
                return Err(Error::new(format!("--order orders terms, so it excludes {flag}")));
            }
            (true, Some(_)) => None,
            (true, None) => {
                Some(format!("{flag} has no effect on the C of a plain DAG, whose nodes move one by one"))
            }
            (false, _) => {
                Some(format!("{flag} has no effect on the C for a cache; it goes with --style scratchpad"))
            }
        };
        (options.tiles, options.overlap) = (idle.is_none(), options.overlap && idle.is_none());
        Ok(Vec::from_iter(idle.map(|message| Diagnostic::new(message).into_warning())))
    }

    pub(super) fn scratchpad_on_tiles(
        &self,
        options: &COptions,
        patterns: &BTreeSet<usize>,
    ) -> Result<(Basis, Module)> {
        if let Some(kernel) = self.kernel().filter(|kernel| kernel.dynamic_sizes().next().is_some()) {
            return Err(kernel
                .not_dynamic(0, "the tiles of a scratchpad are planned for fixed sizes")
                .into());
        }
        let machine = options.machine.unwrap_or_else(|| options.usual_machine(self.scalar()));
        let game = Options::new(machine).with_scheduler(options.scheduler).with_effort(options.effort);
        let game =
            game.with_tiles(true).with_overlap(options.overlap).with_least_traffic(options.least_traffic);
        let (schedule, units) = (self.schedule_as_it_is(&game)?, Profile::of(options.target));
        let trace = schedule.tiles().expect("tiles were asked for");
        let script = script::plan(trace, planning::settings(self, options, units))?;
        let module = lower_script(&trace.lines(), &script, units, patterns);
        self.validate_script(trace.space.terms(), &module)?;
        // A game has no optional phase.
        let has_optional = trace.space.kernel.phases.iter().any(|phase| phase.is_optional);
        let schedule = if has_optional { self.required().schedule_as_it_is(&game)? } else { schedule };
        Ok((Basis::Tiles(schedule.into()), module))
    }
}
