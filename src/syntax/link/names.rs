//! The names that the locals of procedures get in the kernel. Traces hold them, so the rule cannot change.

use std::sync::Arc;

use logos::Logos;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::error::Source;
use crate::syntax::ast::{Expr, Head, Item, Word};
use crate::syntax::token::Token;

#[derive(Default)]
pub(super) struct Names {
    /// Every name in any file, and those that were made.
    taken: FxHashSet<String>,
    /// What may be a tensor, a size or a counter of the kernel's own text.
    declared: FxHashSet<String>,
    /// For each procedure, its calls so far.
    calls: FxHashMap<String, usize>,
    /// By prefix and name.
    made: FxHashMap<(String, String), String>,
}

impl Names {
    pub fn new(sources: &[Arc<Source>], kernel: &[Item]) -> Self {
        let tokens = sources.iter().flat_map(|source| Token::lexer(&source.text));
        let taken = tokens
            .filter_map(|token| if let Ok(Token::Name(name)) = token { Some(name.to_owned()) } else { None });
        let mut names = Self { taken: taken.collect(), ..Self::default() };
        names.declare(kernel);
        names
    }

    fn declare(&mut self, items: &[Item]) {
        for item in items {
            let words: Vec<&Word> = match item {
                Item::Size { name, value } => value.names().into_iter().chain([name]).collect(),
                Item::Tensor(tensor) => {
                    tensor.dimensions().flat_map(Expr::names).chain([&tensor.name]).collect()
                }
                Item::Block(Head::Repeat(repeat), _) => {
                    repeat.count.names().into_iter().chain(&repeat.counter).collect()
                }
                Item::Call(call) => call.arguments.iter().flat_map(Expr::names).collect(),
                _ => Vec::new(),
            };
            self.declared.extend(words.into_iter().map(|word| word.text.clone()));
            if let Item::Block(_, body) = item {
                self.declare(body);
            }
        }
    }

    /// Whether the kernel would give this name a meaning, if a procedure's statement kept it.
    pub fn is_declared(&self, name: &str) -> bool {
        self.declared.contains(name)
    }

    /// What the names of a procedure's next call start with, such as `jacobi_1`.
    pub fn next_prefix(&mut self, procedure: &str) -> String {
        let count = self.calls.entry(procedure.to_owned()).or_default();
        *count += 1;
        format!("{procedure}_{count}")
    }

    /// `name`, with underscores in front while it is taken.
    pub fn hidden(&mut self, mut name: String) -> String {
        while !self.taken.insert(name.clone()) {
            name.insert(0, '_');
        }
        name
    }

    /// The kernel's name for a local of the call that has `prefix`.
    pub fn local(&mut self, prefix: &str, name: &str) -> String {
        let made = self.made.entry((prefix.to_owned(), name.to_owned())).or_insert_with(|| {
            let mut made = format!("{prefix}_{name}");
            while !self.taken.insert(made.clone()) {
                made.push('_');
            }
            made
        });
        made.clone()
    }
}
