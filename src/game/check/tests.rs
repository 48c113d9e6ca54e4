//! Sound plans from the planner, damaged in one way each.

use std::mem::discriminant;
use std::sync::Arc;

use super::fault::Fault;
use super::{Checked, Dependencies, check};
use crate::dag::outline::Sequence;
use crate::dag::{Dag, NodeId, TermId};
use crate::machine::{Profile, Target};
use crate::plan::{Access, Block, Blocks, Head, Node, Pass, Plan, Round, Run, Series, Source};
use crate::schedule::planner::{self, Settings};
use crate::{Effort, Kernel, Scalar, Scheduler};

const MATRIX: &str = "size n = 24; const A: sparse[n, n] = random(0.3, 1);";
const PRODUCT: &str = "in B: dense[n, 6]; inout C: dense[n, 6]; C += A * B;";
const FRESH: &str = "in x: dense[n]; out y: dense[n]; y = A * x;";
const CHAIN: &str = "in x: dense[n]; temp t: dense[n]; out y: dense[n]; t = A * x; y = A * t;";
const SOLVE: &str = "inout x: dense[n]; solve x[i] -= A[i, j] * x[j] where j < i;";

const TERM: TermId = TermId::from_raw_unchecked(0);
const NODE: NodeId = NodeId::from_raw_unchecked(0);

struct Sample {
    dag: Arc<Dag>,
    sound: Plan,
    plan: Plan,
}

/// A block that can be changed.
struct Owned {
    head: Head,
    targets: Vec<NodeId>,
    passes: Vec<Pass>,
    terms: Vec<TermId>,
}

pub(super) fn settings() -> Settings<'static> {
    Settings {
        scalar: Scalar::F64,
        cache: None,
        has_outer_caches: true,
        units: Profile::of(Some(Target::Avx2)),
        scheduler: Scheduler::Auto,
        effort: Effort::Fast,
        threads: false,
        is_straight: false,
        shape: None,
        prefetch: None,
        fuse: None,
        builds_quickly: false,
        progress: None,
        scratchpad: None,
    }
}

fn runs(node: &mut Node) -> Vec<&mut Run> {
    match node {
        Node::Sequence(nodes) | Node::Tile(nodes) | Node::Parallel(nodes) => {
            nodes.iter_mut().flat_map(runs).collect()
        }
        Node::Strips { body, .. } | Node::Spans { body, .. } => runs(body),
        Node::Run(run) => vec![run],
        _ => Vec::new(),
    }
}

impl Sample {
    fn new(kernel: &str, shape: &str) -> Self {
        let program = Kernel::parse("k.peb", &format!("{MATRIX} {kernel}")).unwrap().check().unwrap();
        let outline = program.outline_of(&program.symbolic().unwrap(), None, Sequence::Source).unwrap();
        let planned = planner::plan(&outline, Settings { shape: Some(shape), ..settings() }).unwrap();
        let routine = &planned.checked.routines()[0];
        let (dag, plan) = (Arc::clone(routine.dag()), routine.plans()[0].clone());
        Self { dag, sound: plan.clone(), plan }
    }

    fn stages(mut self, damage: impl FnOnce(&mut Vec<Node>)) -> Self {
        let Node::Sequence(stages) = &mut self.plan.root else { panic!("the root is a sequence") };
        damage(stages);
        self
    }

    /// Changes the first run, and with it its series.
    fn run(mut self, damage: impl FnOnce(&mut Run, &mut Series)) -> Self {
        let run = runs(&mut self.plan.root).swap_remove(0);
        let mut series = Series::clone(&run.series);
        damage(run, &mut series);
        run.series = Arc::new(series);
        self
    }

    fn blocks(self, damage: impl FnOnce(&mut Vec<Owned>)) -> Self {
        self.run(|_, series| {
            let own = |Block { head, targets, passes, terms }| Owned {
                head,
                targets: targets.to_vec(),
                passes: passes.to_vec(),
                terms: terms.to_vec(),
            };
            let (mut all, mut blocks) = (series.blocks.iter().map(own).collect(), Blocks::default());
            damage(&mut all);
            all.iter().for_each(|Owned { head, targets, passes, terms }| {
                blocks.push(Block { head: *head, targets, passes, terms })
            });
            series.blocks = Arc::new(blocks);
        })
    }

    /// Puts the first run's halves together anew.
    fn halves(mut self, join: impl FnOnce([Node; 2]) -> Node) -> Self {
        let Run { series, blocks } = runs(&mut self.plan.root)[0].clone();
        self.plan.root =
            join([0..blocks.end / 2, blocks.end / 2..blocks.end].map(|half| Node::run(&series, half)));
        self
    }

    fn verdict(&self) -> Result<(), Fault> {
        check(&self.dag, &self.plan, &Dependencies::new(&self.dag))
    }

    #[track_caller]
    fn assert_refused_like(self, expected: Fault) {
        let fault = self.verdict().unwrap_err();
        assert_eq!(discriminant(&fault), discriminant(&expected), "{fault:?}");
        assert!(
            Checked::new(&self.dag, vec![self.sound, self.plan]).is_err(),
            "it passed for the sound plan"
        );
    }
}

#[test]
fn each_term_runs_once() {
    for (kernel, shape) in [
        (PRODUCT, "rows"),
        (PRODUCT, "shared-3"),
        (PRODUCT, "operator"),
        (FRESH, "gather"),
        (FRESH, "straight"),
    ] {
        Sample::new(kernel, shape)
            .run(|run, _| run.blocks.end -= 1)
            .assert_refused_like(Fault::TermLeft(TERM));
    }
    Sample::new(PRODUCT, "slices")
        .stages(|stages| stages.push(stages[0].clone()))
        .assert_refused_like(Fault::TermRepeated(TERM));
}

#[test]
fn the_lanes_that_fill_no_vector_run_too() {
    let without_rest = |stages: &mut Vec<Node>| stages[0] = stages[0].children()[0].clone();
    Sample::new(PRODUCT, "operator").stages(without_rest).assert_refused_like(Fault::TermLeft(TERM));
}

#[test]
fn dependencies_are_kept() {
    let early = Fault::TooEarly { term: TERM, earlier: TERM };
    Sample::new(CHAIN, "gather").stages(|stages| stages.reverse()).assert_refused_like(early);
    Sample::new(SOLVE, "rows").blocks(|blocks| blocks.reverse()).assert_refused_like(early);
}

#[test]
fn a_block_reads_none_of_its_other_targets() {
    let joined = |blocks: &mut Vec<Owned>| {
        let (targets, terms) = (
            blocks.iter().map(|block| block.targets[0]).collect(),
            blocks.iter().flat_map(|block| block.terms.clone()).collect(),
        );
        (blocks[0].targets, blocks[0].terms) = (targets, terms);
    };
    Sample::new(SOLVE, "straight").blocks(joined).assert_refused_like(Fault::OutOfDate(NODE));
}

#[test]
fn parallel_parts_are_independent() {
    let parallel = |halves: [Node; 2]| Node::Parallel(halves.into());
    assert_eq!(Sample::new(FRESH, "rows").halves(parallel).verdict(), Ok(()));
    assert_eq!(Sample::new(SOLVE, "rows").halves(|halves| Node::Sequence(halves.into())).verdict(), Ok(()));
    Sample::new(SOLVE, "rows").halves(parallel).assert_refused_like(Fault::Race(NODE));
    let overwrite = "inout x: dense[n]; inout y: dense[n]; y += A * x; x[i] = 1;";
    let side_by_side = |stages: &mut Vec<Node>| *stages = vec![Node::Parallel(stages.clone())];
    Sample::new(overwrite, "rows").stages(side_by_side).assert_refused_like(Fault::Race(NODE));
}

#[test]
fn values_are_neither_lost_nor_made_up() {
    let all =
        |fresh| move |blocks: &mut Vec<Owned>| blocks.iter_mut().for_each(|block| block.head.fresh = fresh);
    Sample::new(PRODUCT, "rows").blocks(all(true)).assert_refused_like(Fault::ValueLost(NODE));
    Sample::new(FRESH, "rows").blocks(all(false)).assert_refused_like(Fault::NoValue(NODE));
    Sample::new(FRESH, "rows")
        .stages(|stages| stages.push(Node::Fill(2)))
        .assert_refused_like(Fault::ValueLost(NODE));
}

#[test]
fn a_block_holds_the_targets_of_its_terms_once() {
    let swapped = |blocks: &mut Vec<Owned>| blocks[0].targets = blocks[1].targets.clone();
    Sample::new(FRESH, "straight").blocks(swapped).assert_refused_like(Fault::TargetNotHeld(TERM));
    Sample::new(PRODUCT, "rows").blocks(swapped).assert_refused_like(Fault::TermUnfit(TERM));
    let twice = |blocks: &mut Vec<Owned>| blocks[0].targets[1] = blocks[0].targets[0];
    Sample::new(PRODUCT, "operator").blocks(twice).assert_refused_like(Fault::HeldTwice(NODE));
}

#[test]
fn the_code_runs_the_very_terms() {
    let unfit = Fault::TermUnfit(TERM);
    let passes = |change: fn(&mut Round)| {
        move |blocks: &mut Vec<Owned>| {
            blocks[0].passes.iter_mut().for_each(|pass| change(&mut pass.kind.round))
        }
    };
    let contiguous = |round: &mut Round| {
        if let Round::Lanes { accesses, .. } = round {
            accesses[0] = Access::Contiguous;
        }
    };
    let wide_first =
        |blocks: &mut Vec<Owned>| blocks.sort_by_key(|block| std::cmp::Reverse(block.terms.len()));
    Sample::new(FRESH, "gather").blocks(wide_first).blocks(passes(contiguous)).assert_refused_like(unfit);
    let shared =
        |round: &mut Round| *round = if *round == Round::Each(3) { Round::Shared(3) } else { *round };
    Sample::new(PRODUCT, "slices").blocks(wide_first).blocks(passes(shared)).assert_refused_like(unfit);
    Sample::new(PRODUCT, "rows")
        .run(|_, series| series.steps[0].sources[0] = Source::Same(crate::tensor::Value(7)))
        .assert_refused_like(unfit);
    Sample::new(PRODUCT, "rows")
        .blocks(|blocks| blocks[0].passes[0].rounds += 1)
        .assert_refused_like(Fault::BlockUnfit);
}

#[test]
fn a_streamed_tensor_lies_in_the_order_of_use() {
    let kernel = "in V: sparse[n, n] packed = banded(2); in x: dense[n]; inout y: dense[n]; y += V * x;";
    Sample::new(kernel, "gather")
        .blocks(|blocks| blocks.reverse())
        .assert_refused_like(Fault::TermUnfit(TERM));
}

#[test]
fn straight_line_code_needs_its_loop() {
    Sample::new(PRODUCT, "operator")
        .halves(|halves| Node::Sequence(halves.into()))
        .assert_refused_like(Fault::Misplaced);
}
