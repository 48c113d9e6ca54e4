//! The calls of a script. A short sequence is written out. A long one, as a sparse pattern makes it, is a loop over tables,
//! with a case for each kind of item. Either way, an argument is a polynomial in the counters and the entries at hand.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::{address, fast, plus, tag};
use crate::ir::{Expr, FunctionId, Loop, Stmt, Type};
use crate::lower::axes::Names;
use crate::lower::builder::{Tables, choose};
use crate::lower::exits;
use crate::plan::addressed::Ring;
use crate::plan::script::{Item, Sequence};

/// A sequence of no more items than this is written out.
const MOST_WRITTEN: usize = 32;

pub(super) enum Callee {
    Function {
        function: FunctionId,
        /// The numbers of the arguments that it takes.
        passed: Vec<usize>,
        may_skip: bool,
    },
    Wait(Ring),
    Enter,
    Test(Ring),
}

/// Monomials by number, each with its coefficient. None is zero.
type Polynomial = SmallVec<[(usize, i64); 2]>;

struct Writer<'a> {
    callees: &'a [Callee],
    tables: &'a mut Tables,
    /// The first is 1.
    monomials: Vec<Expr>,
    names: Names,
    labels: usize,
}

pub(super) fn code(sequence: &Sequence, callees: &[Callee], tables: &mut Tables) -> Vec<Stmt> {
    let constant = |&value: &i64| Polynomial::from_iter((value != 0).then_some((0, value)));
    let mut writer =
        Writer { callees, tables, monomials: vec![Expr::Int(1)], names: Names::default(), labels: 0 };
    writer.sequence(&sequence.items, &Vec::from_iter(sequence.arguments.iter().map(constant)))
}

/// Whether its code has a loop over tables.
fn is_long(item: &Item) -> bool {
    matches!(item, Item::Loop { body, .. } if body.len() > MOST_WRITTEN || body.iter().any(is_long))
}

impl Writer<'_> {
    fn expr(&self, polynomial: &Polynomial) -> Expr {
        let mut terms = polynomial.clone();
        terms.sort_by_key(|&(monomial, factor)| (factor < 0, monomial == 0));
        terms
            .into_iter()
            .fold(Expr::Int(0), |sum, (monomial, factor)| plus(sum, factor, self.monomials[monomial].clone()))
    }

    fn product(&mut self, monomial: usize, local: &Expr) -> usize {
        self.monomials.push(self.monomials[monomial].clone() * local);
        self.monomials.len() - 1
    }

    fn item(&mut self, item: &Item, arguments: &[Polynomial]) -> Stmt {
        match item {
            Item::Call { operation, .. } => match &self.callees[*operation as usize] {
                Callee::Function { function, passed, may_skip } => {
                    let passed = passed.iter().map(|&at| self.expr(&arguments[at]));
                    let call = Stmt::Call(*function, [fast()].into_iter().chain(passed).collect());
                    if *may_skip { exits::unless_skipped(vec![call]) } else { call }
                }
                Callee::Enter => exits::enter(self.expr(&arguments[0])),
                Callee::Test(ring) => {
                    let [turn, offset, exit] = [0, 1, 2].map(|at| self.expr(&arguments[at]));
                    self.labels += 1;
                    exits::test(fast().at(address(*ring, &turn) + offset), exit, self.labels)
                }
                Callee::Wait(ring) => {
                    Stmt::Wait(tag(*ring, &self.expr(&arguments[0])).expect("only a tag is waited for"))
                }
            },
            Item::Loop { body, .. } => {
                let (counter, mut products) = (self.names.fresh("i", Type::Signed), FxHashMap::default());
                let (firsts, increments) = arguments[1..].split_at(arguments.len() / 2);
                let mut inner = firsts.to_vec();
                for (own, increment) in inner.iter_mut().zip(increments) {
                    own.extend(increment.iter().map(|&(monomial, factor)| {
                        (
                            *products.entry(monomial).or_insert_with(|| self.product(monomial, &counter)),
                            factor,
                        )
                    }));
                }
                Loop::upto(&counter, self.expr(&arguments[0])).body(self.sequence(body, &inner))
            }
        }
    }

    fn sequence(&mut self, items: &[Item], mut arguments: &[Polynomial]) -> Vec<Stmt> {
        let all = Vec::from_iter(
            items
                .iter()
                .map(|item| (item, arguments.split_off(..item.arguments()).expect("each has its own"))),
        );
        // The cases, each with the arguments of its items; and for each item, its case and its place in that.
        let (mut cases, mut numbers) = (Vec::<(&Item, Vec<&[Polynomial]>)>::new(), FxHashMap::default());
        let places = Vec::from_iter(all.iter().map(|&(item, arguments)| {
            let case = if is_long(item) { cases.len() } else { *numbers.entry(item).or_insert(cases.len()) };
            cases.resize(cases.len().max(case + 1), (item, Vec::new()));
            cases[case].1.push(arguments);
            [case, cases[case].1.len() - 1].map(|own| own as u64)
        }));
        if all.len() <= MOST_WRITTEN.max(2 * cases.len()) {
            return all.into_iter().map(|(item, arguments)| self.item(item, arguments)).collect();
        }
        let [step, place] = ["step", "place"].map(|name| self.names.fresh(name, Type::Signed));
        let [case_of, place_of] =
            [0, 1].map(|field| self.tables.indices(places.iter().map(|own| own[field])));
        let cases = cases.into_iter().map(|(item, all)| self.case(item, &all, &place)).collect();
        let body = [Stmt::Let(place, place_of.get(&step).signed())]
            .into_iter()
            .chain(choose(case_of.get(&step), cases));
        vec![Loop::upto(&step, places.len()).body(body.collect())]
    }

    /// Runs an item with the arguments at some `place` among `all`. Each coefficient that differs among them has a table.
    fn case(&mut self, item: &Item, all: &[&[Polynomial]], place: &Expr) -> Vec<Stmt> {
        let (mut code, mut fields) = (Vec::new(), FxHashMap::default());
        let arguments = Vec::from_iter((0..item.arguments()).map(|argument| {
            let mut merged = Polynomial::new();
            for monomial in BTreeSet::from_iter(all.iter().flat_map(|own| &own[argument]).map(|term| term.0))
            {
                let factor = |own: &&[Polynomial]| {
                    own[argument].iter().find(|term| term.0 == monomial).map_or(0, |term| term.1)
                };
                let least = all.iter().map(factor).min().unwrap_or(0);
                merged.extend((least != 0).then_some((monomial, least)));
                let rest = Vec::from_iter(all.iter().map(|own| (factor(own) - least) as u64));
                let unit = rest.iter().copied().fold(0, crate::dag::space::gcd);
                if unit > 0 {
                    let field = fields
                        .entry(Vec::from_iter(rest.iter().map(|own| own / unit)))
                        .or_insert_with_key(|column| {
                            let field = self.names.fresh("field", Type::Signed);
                            code.push(Stmt::Let(
                                field.clone(),
                                self.tables.indices(column.iter().copied()).get(place).signed(),
                            ));
                            field
                        });
                    merged.push((self.product(monomial, field), unit as i64));
                }
            }
            merged
        }));
        code.push(self.item(item, &arguments));
        code
    }
}
