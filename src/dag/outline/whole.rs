//! An outline with one op for each phase or segment, which covers all its terms.
//!
//! That is the outline of a plain DAG, of C that follows a game, and of a shape that is forced on dense statements.

use std::collections::BTreeMap;
use std::sync::Arc;

use index_vec::IndexVec;

use super::{Array, Call, Op, OpKind, Outline, Routine, View};
use crate::check::{Affine, Exit, Extent, Kernel};
use crate::dag::{Dag, Form, Layout, Placement, Section, TermId};
use crate::syntax::Role;

/// How the terms run.
pub(crate) enum Sequence {
    Source,
    /// In a legal order.
    Given(Vec<TermId>),
    /// As the moves of a scratchpad, which are one op with all segments and tests.
    Moves,
}

impl Outline {
    /// `dag` is that of `kernel`, and has this many lanes. With a `placement`, no tensor lies otherwise than that says.
    pub fn of_dag(
        kernel: Kernel,
        (dag, width): (&Dag, Option<Extent>),
        placement: Option<&Placement>,
        sequence: Sequence,
    ) -> Self {
        let mut whole = dag.clone();
        whole.tensors.iter_mut().for_each(|tensor| tensor.compact_if_temp());
        let arrays = Vec::from_iter(whole.tensors.iter().enumerate().map(|(number, tensor)| Array {
            role: tensor.role,
            pattern: tensor.pattern.clone(),
            dimensions:
                [Extent::Fixed(tensor.length())].into_iter().chain(width.filter(|_| tensor.wide)).collect(),
            layout: placement.and_then(|placement| Layout::of_lines(dag, placement, number)).map(Arc::new),
            is_movable: placement.is_none() && tensor.is_movable(),
            identity: tensor.identity,
            data: None,
        }));
        let is_cut = !matches!(sequence, Sequence::Moves);
        let section = |form: &Form| if is_cut { form.section } else { Section::default() };
        let order = if let Sequence::Given(order) = sequence { order } else { dag.term_ids().collect() };
        let (mut routines, mut ops) = (IndexVec::new(), Vec::new());
        let mut sections =
            BTreeMap::from_iter(dag.forms.iter().map(|form| (section(form).rank(), Vec::new())));
        order
            .into_iter()
            .for_each(|term| sections.entry(section(dag.form(term)).rank()).or_default().push(term));
        for phase in 0..dag.phases() {
            if sections.range((phase, 0)..(phase + 1, 0)).next().is_none() {
                let before = sections.range(..(phase, 0)).next_back().map_or(0, |own| own.0.1 + 1);
                sections.insert((phase, before), Vec::new());
            }
        }
        let (is_only, mut started) = (sections.len() == 1, None);
        whole.terms = dag.terms.picked(std::iter::empty());
        for ((phase, segment), terms) in sections {
            let is_first = started.replace(phase) != Some(phase);
            let mut own = Dag { terms: dag.terms.picked(terms.into_iter()), ..whole.clone() };
            let mut roles =
                Vec::from_iter(dag.tensors.iter().map(|tensor| {
                    (tensor.role.is_fresh() && tensor.first_phase == phase && is_first)
                        .then_some(if is_only { tensor.role } else { Role::Out })
                }));
            let overwrites = Vec::from_iter((0..roles.len()).filter(|&tensor| roles[tensor].is_some()));
            let forms = || dag.forms.iter().filter(|form| section(form).rank() == (phase, segment));
            forms().for_each(|form| _ = roles[form.target].get_or_insert(Role::Inout));
            forms()
                .flat_map(|form| &form.operands)
                .for_each(|&tensor| _ = roles[tensor].get_or_insert(Role::In));
            let mut views = vec![None; roles.len()];
            for (array, tensor) in
                own.tensors.iter_mut().enumerate().filter(|(_, tensor)| tensor.role != Role::Const)
            {
                let subscripts =
                    [None].into_iter().chain(tensor.wide.then(|| Some(Affine::index(0)))).collect();
                (tensor.role, views[array]) =
                    (roles[array].unwrap_or(Role::In), roles[array].and(Some(View::new(array, subscripts))));
            }
            let (extents, indices) = width.map(|width| (width, 0)).into_iter().unzip();
            let call =
                Call { routine: routines.next_idx(), views, extents, indices, outer: 0, bounds: Vec::new() };
            routines.push(Routine { dag: Arc::new(own), is_chained: true, is_joint: true });
            let exit =
                forms().find_map(|form| Some((form.target, Exit { segment: section(form).exit?, depth: 0 })));
            ops.push(Op {
                loops: Vec::new(),
                phase,
                segment,
                exit,
                statement: 0,
                kind: OpKind::Call(call),
                overwrites,
            });
        }
        Self { kernel, arrays, routines, factors: Vec::new(), ops, batch: None, warnings: Vec::new() }
    }
}
