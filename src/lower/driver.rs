//! Code for runs of any series, one after another or in parallel parts.
//!
//! A series has one piece of code, which takes the number of a run. A table says whose turn it is. Where runs
//! follow a simple rule, as when there is only one, the table and its loop fold away.

use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::builder::{Builder, Indices, choose};
use super::rows::RowLoops;
use super::strips::Strip;
use super::tape;
use super::unrolled::{self, Span};
use crate::ir::{Expr, Loop, Stmt};
use crate::plan::{Code, Run, Series};

/// What surrounds the runs.
pub(super) struct Setting<'a> {
    pub tapes: &'a mut tape::Made,
    pub span: Option<Span>,
}

enum Player<'a> {
    Rows(Box<RowLoops<'a>>),
    Tape(Box<tape::Player<'a>>),
    /// The code of each run.
    Each(Vec<Vec<Stmt>>),
}

/// A series with its runs, of which those that adjoin are joined, and the blocks at which any of them started.
struct Member {
    series: Arc<Series>,
    runs: Vec<Range<usize>>,
    cuts: Vec<usize>,
}

pub(super) struct Driver<'a> {
    players: Vec<Player<'a>>,
    /// For each turn, its player and that player's run.
    player_of: Indices,
    run_of: Indices,
    /// For each part, its first turn; and the number of turns.
    starts: Indices,
    /// The number of parts, if they are parallel.
    parts: Option<usize>,
}

impl<'a> Driver<'a> {
    pub fn new(
        builder: &mut Builder<'a>,
        setting: &mut Setting,
        parts: Vec<Vec<Run>>,
        parallel: bool,
    ) -> Self {
        let (mut numbers, mut members) = (FxHashMap::default(), Vec::<Member>::new());
        let (mut turns, mut starts) = (Vec::new(), vec![0]);
        for runs in &parts {
            for joined in runs.chunk_by(Run::leads_to) {
                let number = *numbers.entry(Arc::as_ptr(&joined[0].series)).or_insert(members.len());
                if number == members.len() {
                    members.push(Member {
                        series: Arc::clone(&joined[0].series),
                        runs: Vec::new(),
                        cuts: Vec::new(),
                    });
                }
                let member = &mut members[number];
                turns.push([number, member.runs.len()].map(|number| number as u64));
                member.runs.push(joined[0].blocks.start..joined[joined.len() - 1].blocks.end);
                member.cuts.extend(joined.iter().flat_map(|run| [run.blocks.start, run.blocks.end]));
            }
            starts.push(turns.len() as u64);
        }
        let player = |Member { series, runs, cuts }: Member| match series.code {
            Code::Rows { height, cut, .. } => {
                Player::Rows(Box::new(RowLoops::new(builder, &series, height, cut, &runs)))
            }
            Code::Tape { .. } => {
                Player::Tape(Box::new(tape::Player::new(builder, setting.tapes, &series, cuts, &runs)))
            }
            Code::Unrolled { .. } => {
                let run = |blocks| [Run { series: Arc::clone(&series), blocks }];
                Player::Each(
                    runs.into_iter()
                        .map(|blocks| unrolled::calls(builder, setting.span.as_ref(), &run(blocks)))
                        .collect(),
                )
            }
        };
        let players = members.into_iter().map(player).collect();
        let [player_of, run_of] =
            [0, 1].map(|field| builder.tables.indices(turns.iter().map(|turn| turn[field])));
        Self {
            players,
            player_of,
            run_of,
            starts: builder.tables.indices(starts),
            parts: parallel.then_some(parts.len()),
        }
    }

    /// With a `strip`, only on its lanes.
    pub fn code(&self, strip: Option<&Strip>) -> Vec<Stmt> {
        let Some(parts) = self.parts else { return self.part(&Expr::Int(0), strip) };
        let part = Expr::index("part");
        vec![Loop::upto(&part, parts).parallel(true).body(self.part(&part, strip))]
    }

    pub fn part(&self, part: &Expr, strip: Option<&Strip>) -> Vec<Stmt> {
        if let Indices::Even { step: 1, .. } = self.starts {
            return self.turn(part, strip);
        }
        let turn = Expr::index("turn");
        vec![
            Loop::new(&turn, self.starts.get(part), self.starts.get(part.clone() + 1u64))
                .body(self.turn(&turn, strip)),
        ]
    }

    fn turn(&self, turn: &Expr, strip: Option<&Strip>) -> Vec<Stmt> {
        let run = self.run_of.get(turn);
        let code = |player: &Player| match player {
            Player::Rows(loops) => loops.code(&run, strip),
            Player::Tape(player) => player.code(&run),
            Player::Each(runs) => choose(run.clone(), runs.clone()),
        };
        choose(self.player_of.get(turn), self.players.iter().map(code).collect())
    }
}
