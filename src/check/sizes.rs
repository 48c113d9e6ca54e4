//! Named sizes, and what gave each its value.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Extent, Faults, twice};
use crate::error::{Diagnostic, Source, Span};
use crate::limits;
use crate::syntax::ast::{Item, Word};

struct Size {
    extent: Extent,
    /// Where the value comes from, as a phrase and perhaps a place.
    origin: (String, Option<Span>),
}

pub(super) struct Sizes<'a> {
    source: &'a Source,
    known: FxHashMap<String, Size>,
    dynamic: Vec<(String, Span)>,
    /// The names that some tensor has as a dimension.
    dimensions: FxHashSet<String>,
}

/// Reads a dimension, a size or a coordinate.
pub(super) fn whole_number(source: &Source, word: &Word) -> Result<u64, Diagnostic> {
    if !word.text.bytes().all(|byte| byte.is_ascii_digit()) {
        let message = format!("expected a whole number that is not negative, but found `{:.40}`", word.text);
        return Err(source.error(word.span.clone(), message));
    }
    let number = word.text.parse().unwrap_or(u64::MAX);
    let checked = limits::DIMENSION.check(number, "this number");
    checked.map(|()| number).map_err(|fault| fault.with_label(source.label(word.span.clone(), "")))
}

fn is_name(word: &Word) -> bool {
    word.text.starts_with(|first: char| first.is_ascii_alphabetic() || first == '_')
}

impl<'a> Sizes<'a> {
    /// The sizes that `size` items and `defines` give.
    pub fn new(source: &'a Source, items: &[Item], defines: &[(String, u64)], faults: &mut Faults) -> Self {
        let mut sizes = Self {
            source,
            known: FxHashMap::default(),
            dynamic: Vec::new(),
            dimensions: FxHashSet::default(),
        };
        for (name, value) in defines {
            faults.keep(limits::DIMENSION.check(*value, format_args!("-D {name}={value}")));
            let extent = Extent::Fixed(limits::DIMENSION.most.min(*value));
            sizes.known.insert(name.clone(), Size { extent, origin: (format!("-D {name}={value}"), None) });
        }
        let mut declared: FxHashMap<&str, &Word> = FxHashMap::default();
        let mut names = Vec::new();
        for item in items {
            match item {
                Item::Size { name, value } if !faults.is_full() => {
                    names.push(name.text.as_str());
                    match declared.insert(&name.text, name) {
                        Some(first) => faults.push(twice(source, &format!("`{}`", name.text), name, first)),
                        None => _ = faults.keep(sizes.declare(name, value)),
                    }
                }
                Item::Tensor(tensor) => {
                    sizes.dimensions.extend(tensor.shape.iter().map(|word| word.text.clone()));
                    names.extend(
                        tensor.shape.iter().filter(|word| is_name(word)).map(|word| word.text.as_str()),
                    );
                }
                _ => {}
            }
        }
        for (name, _) in defines.iter().filter(|(name, _)| !names.contains(&name.as_str())) {
            let message = format!("-D {name}: {} has no size named `{name}`", source.name);
            faults.push(Diagnostic::new(message).suggesting(name, names.iter().copied()));
        }
        sizes
    }

    fn declare(&mut self, name: &Word, value: &Word) -> Result<(), Diagnostic> {
        let extent = match value.text.as_str() {
            "dynamic" => Extent::Dynamic(self.dynamic.len()),
            _ => Extent::Fixed(whole_number(self.source, value)?),
        };
        if !self.known.contains_key(&name.text) {
            self.dynamic.extend(extent.fixed().is_none().then(|| (name.text.clone(), name.span.clone())));
            let origin = (
                format!("its declaration, which -D {}=NUMBER overrides", name.text),
                Some(value.span.clone()),
            );
            self.known.insert(name.text.clone(), Size { extent, origin });
        }
        Ok(())
    }

    pub fn get(&self, name: &str) -> Option<Extent> {
        self.known.get(name).map(|size| size.extent)
    }

    /// Whether `name` is a size that no tensor has as a dimension.
    pub fn is_no_dimension(&self, name: &str) -> bool {
        self.known.contains_key(name) && !self.dimensions.contains(name)
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.known.keys().map(String::as_str)
    }

    /// A dimension's extent, or `None` if it is a name without a value so far.
    pub fn dimension(&self, word: &Word) -> Result<Option<Extent>, Diagnostic> {
        if is_name(word) {
            Ok(self.get(&word.text))
        } else {
            Ok(Some(Extent::Fixed(whole_number(self.source, word)?)))
        }
    }

    /// Holds a dimension to the `length` that `origin` gives it. With `at_least`, a greater one will do.
    pub fn learn(
        &mut self,
        word: &Word,
        length: u64,
        at_least: bool,
        origin: &str,
    ) -> Result<(), Diagnostic> {
        match self.dimension(word)? {
            None => {
                let origin = (origin.to_owned(), Some(word.span.clone()));
                self.known.insert(word.text.clone(), Size { extent: Extent::Fixed(length), origin });
                Ok(())
            }
            Some(Extent::Fixed(known)) if known != length && !(at_least && known > length) => {
                let message = format!("this dimension is {known}, but {origin} makes it {length}");
                let fault = self.source.error(word.span.clone(), message);
                Err(match self.known.get(&word.text).map(|size| &size.origin) {
                    Some((from, place)) => {
                        let why = format!("`{}` is {known} because of {from}", word.text);
                        match place {
                            Some(span) => fault.with_label(self.source.label(span.clone(), why)),
                            None => fault.with_note(why),
                        }
                    }
                    None => fault,
                })
            }
            Some(_) => Ok(()),
        }
    }

    pub fn into_dynamic(self) -> Vec<(String, Span)> {
        self.dynamic
    }
}
