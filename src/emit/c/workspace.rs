//! The bodies of the public functions: the sizes that follow from the dynamic ones, and the workspace.

use super::interface::{Argument, Interface};
use crate::check::{Affine, Origin};
use crate::machine::LINE_BYTES;
use crate::plan::Length;

/// A larger workspace comes from `malloc`. Threads often have stacks of only 128 KB.
const MOST_STACK_BYTES: u64 = 32 << 10;

impl Interface<'_> {
    /// A sum of parameters, each as `name` spells it.
    pub fn sum(value: &Affine, name: impl Fn(usize) -> String) -> String {
        let multiples = value.parameters.iter().map(|&(parameter, factor)| match factor.unsigned_abs() {
            1 => (factor < 0, name(parameter)),
            times => (factor < 0, format!("{times} * {}", name(parameter))),
        });
        let mut addends = Vec::from_iter(multiples.chain(
            (value.constant != 0).then(|| (value.constant < 0, value.constant.unsigned_abs().to_string())),
        ));
        addends.sort_by_key(|addend| addend.0);
        let text: String = addends
            .iter()
            .map(|(minus, addend)| format!(" {} {addend}", if *minus { '-' } else { '+' }))
            .collect();
        text.strip_prefix(" + ").map_or(format!("0{text}"), str::to_owned)
    }

    /// Computes the parameters that are neither given nor counters. Sums and products are unsigned, so a size
    /// that no memory could hold causes no undefined behaviour here.
    fn derived(&self) -> impl Iterator<Item = (&str, String)> {
        let sum = |value: &Affine| Self::sum(value, |parameter| format!("(size_t){}", self.size(parameter)));
        self.kernel.parameters.iter().enumerate().filter_map(move |(number, parameter)| {
            let name = self.size(number);
            let (value, after) = match &parameter.origin {
                Origin::Given | Origin::Counter(_) => return None,
                Origin::Length(value) => (sum(value), format!("if ({name} < 0) {name} = 0;")),
                Origin::Product(left, right) => {
                    (format!("({}) * ({})", sum(left), sum(right)), String::new())
                }
                Origin::Quotient(value, by) => {
                    (sum(value), format!("{name} = {name} / {by} - ({name} % {by} < 0);"))
                }
            };
            Some((name, format!("ptrdiff_t {name} = (ptrdiff_t)({value}); {after}").trim_end().to_owned()))
        })
    }

    fn line(&self) -> u64 {
        LINE_BYTES / self.spelling.scalar.bytes() as u64
    }

    /// The elements that a buffer takes whatever the sizes. Each starts on a cache line. An empty one takes a
    /// line too, since gcc warns about `restrict` pointers that are equal.
    fn fixed_room(&self, length: &Length) -> u64 {
        length.fixed().unwrap_or(0).clamp(1, u64::MAX >> 8).next_multiple_of(self.line())
    }

    /// With room to align it.
    fn fixed_bytes(&self) -> u64 {
        let elements =
            self.kernel.buffers.iter().map(|buffer| self.fixed_room(&buffer.1)).reduce(u64::saturating_add);
        elements.map_or(0, |elements| {
            (elements + self.line()).saturating_mul(self.spelling.scalar.bytes() as u64)
        })
    }

    fn dynamic_lengths(&self) -> impl Iterator<Item = &Length> {
        self.kernel.buffers.iter().map(|buffer| &buffer.1).filter(|length| length.fixed().is_none())
    }

    /// Whether `NAME` takes its workspace from `malloc`.
    pub fn allocates(&self) -> bool {
        self.fixed_bytes() > MOST_STACK_BYTES || self.dynamic_lengths().next().is_some()
    }

    /// It gives `SIZE_MAX` for a sum that does not fit.
    pub fn workspace_body(&self) -> Vec<String> {
        let (names, mut body): (Vec<&str>, Vec<String>) = self.derived().unzip();
        body.extend(self.sizes.iter().map(String::as_str).chain(names).map(|size| format!("(void){size};")));
        if self.dynamic_lengths().next().is_none() {
            return body.into_iter().chain([format!("return {};", self.fixed_bytes())]).collect();
        }
        body.push(format!("size_t bytes = {}, at;", self.fixed_bytes()));
        for Length { factor, sizes } in self.dynamic_lengths() {
            body.push(format!("at = {};", factor * self.spelling.scalar.bytes() as u64));
            for size in sizes.iter().map(|&size| format!("(size_t){}", self.size(size))) {
                body.push(format!("at = at && {size} > SIZE_MAX / at ? SIZE_MAX : at * {size};"));
            }
            body.push("bytes = at > SIZE_MAX - bytes ? SIZE_MAX : bytes + at;".to_owned());
        }
        body.into_iter().chain(["return bytes;".to_owned()]).collect()
    }

    /// The name of the function that runs a phase, or else the whole. Each takes all that is shared.
    pub fn runner(&self, phase: Option<usize>) -> String {
        format!("{}_run{}", self.spelling.name, phase.map_or(String::new(), |phase| phase.to_string()))
    }

    /// Of a phase's function, or else of `NAME_with`.
    pub fn with_body(&self, phase: Option<usize>) -> Vec<String> {
        let (element, line) = (self.spelling.element(), self.line());
        let cast = |Argument { name, qualifier, tensor }: &Argument| {
            if phase.is_some_and(|phase| !self.kernel.phases[phase].tensors.contains(tensor)) {
                "NULL".to_owned()
            } else if element == self.spelling.public() {
                name.clone()
            } else {
                format!("({qualifier}{element} *){name}")
            }
        };
        let (names, mut body): (Vec<&str>, Vec<String>) = self.derived().unzip();
        let mut list = Vec::from_iter(self.sizes.iter().cloned().chain(names.into_iter().map(str::to_owned)));
        list.extend(self.arguments.iter().map(cast));
        body.push(match self.kernel.buffers.is_empty() {
            true => "(void)work;".to_owned(),
            false => {
                format!("{element} *at = (void *)((char *)work + (0 - (uintptr_t)work) % {LINE_BYTES});")
            }
        });
        let mut passed = 0;
        for (shared, length) in &self.kernel.buffers {
            let name = self.name(*shared);
            body.push(format!("{element} *{name} = at + {passed};"));
            list.push(name.to_owned());
            passed += self.fixed_room(length);
            let sizes: String =
                length.sizes.iter().map(|&size| format!(" * (size_t){}", self.size(size))).collect();
            body.extend(
                (!sizes.is_empty()).then(|| format!("at += {}{sizes} / {line} * {line};", length.factor)),
            );
        }
        body.into_iter().chain([format!("{}({});", self.runner(phase), list.join(", "))]).collect()
    }

    pub fn entry_body(&self) -> Vec<String> {
        let (name, element) = (self.name, self.spelling.element());
        let call = |work| {
            let arguments = self.arguments.iter().map(|argument| argument.name.as_str());
            let list: Vec<&str> =
                [work].into_iter().chain(self.sizes.iter().map(String::as_str)).chain(arguments).collect();
            format!("{name}_with({});", list.join(", "))
        };
        match self.fixed_bytes() / self.spelling.scalar.bytes() as u64 {
            _ if self.allocates() => vec![
                format!("void *work = malloc({name}_workspace({}));", self.sizes.join(", ")),
                "if (!work) abort();".to_owned(),
                call("work"),
                "free(work);".to_owned(),
            ],
            0 => vec![call("NULL")],
            elements => vec![format!("{element} work[{elements}];"), call("work")],
        }
    }
}
