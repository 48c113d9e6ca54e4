//! Tensor declarations: their data, and the sizes that the data gives.

use rustc_hash::{FxHashMap, FxHashSet};

use super::named::Links;
use super::tables::{Least, Offer};
use super::{Declared, Extent, Faults, Inputs, Sizes, Supplied, literal, orders, twice};
use crate::caller;
use crate::error::{Diagnostic, Error, Result, Source};
use crate::limits;
use crate::syntax::Role;
use crate::syntax::ast::{Declaration, Initialiser, Item, Nested, Word};
use crate::tensor::{self, Pattern, Scalar, Tensor};

/// The tensors in declaration order, and the names of those whose declaration is at fault.
pub(super) fn tensors<'a>(
    source: &Source,
    items: &'a [Item],
    scalar: Scalar,
    sizes: &mut Sizes<'a>,
    inputs: &mut dyn Inputs,
    faults: &mut Faults,
    warnings: &mut Vec<Diagnostic>,
) -> (Vec<Declared>, FxHashSet<&'a str>) {
    let declarations = distinct(source, items, &inputs.bound_names(), faults);
    let links = Links::new(source, &declarations, &inputs.bound_names(), faults);
    let reader = Reader { source, scalar, links: &links };
    let mut unusable = FxHashSet::default();
    let (mut loaded, mut ambiguous) = (Vec::new(), Vec::new());
    let mut refuse = |declaration: &'a Declaration, error: Error, faults: &mut Faults| {
        error.diagnostics().iter().for_each(|fault| faults.push(fault.clone()));
        unusable.insert(declaration.name.text.as_str());
    };
    for declaration in declarations {
        if faults.is_full() {
            break;
        }
        match reader.load(declaration, sizes, inputs, &mut ambiguous) {
            Ok(data) => loaded.push((declaration, data)),
            Err(error) => refuse(declaration, error, faults),
        }
    }
    // Text that is both a table and a list of entries waits for the sizes that the other data give.
    let least = least_sizes(&loaded);
    while !ambiguous.is_empty() {
        let next = ambiguous.iter().position(|offer| !offer.is_ambiguous(sizes, &least));
        let offer = ambiguous.remove(next.unwrap_or(0));
        let declaration = offer.declaration;
        let at = loaded.iter().position(|(own, _)| std::ptr::eq(*own, declaration)).expect("it has a place");
        match reader.accept(offer, sizes, &least) {
            Ok(data) => loaded[at].1 = Some(data),
            Err(error) => refuse(loaded.remove(at).0, error, faults),
        }
    }
    // A shape that only has to hold its entries yields to one that is stated.
    let least = least_sizes(&loaded);
    for dimension in loaded.iter().flat_map(|(declaration, _)| declaration.dimensions()) {
        let length = dimension.as_name().and_then(|word| least.get(word.text.as_str()));
        if let (Ok(None), Some(&length)) = (sizes.dimension(dimension), length) {
            faults.keep(sizes.learn(dimension, length, true, "the largest subscript among the entries"));
        }
    }
    links.learn_shapes(source, sizes, faults);
    let sizes_may_be_missing = !unusable.is_empty();
    let mut tensors = Vec::new();
    for (declaration, data) in loaded {
        let follows_a_fault = sizes_may_be_missing
            && declaration.dimensions().any(|word| matches!(sizes.dimension(word), Ok(None)));
        let tensor = if follows_a_fault || faults.is_full() {
            None
        } else {
            faults.keep(reader.finish(declaration, data, sizes, warnings))
        };
        match tensor {
            Some(tensor) => tensors.push(tensor),
            None => _ = unusable.insert(declaration.name.text.as_str()),
        }
    }
    if faults.0.is_empty() {
        let mut settle = || {
            links.copy_patterns(source, &mut tensors, scalar)?;
            tensors.iter_mut().try_for_each(|tensor| write_blocks_out(source, tensor))
        };
        faults.keep(settle());
    }
    (tensors, unusable)
}

fn least_sizes<'a>(loaded: &[(&'a Declaration, Option<Supplied>)]) -> Least<'a> {
    let mut least = Least::default();
    let open = loaded.iter().filter_map(|(declaration, data)| Some((*declaration, data.as_ref()?)));
    for (declaration, (data, _)) in open.filter(|(_, (data, _))| data.open_shape) {
        for (word, &length) in
            declaration.dimensions().zip(&data.shape).filter_map(|(at, length)| Some((at.as_name()?, length)))
        {
            least.entry(&word.text).and_modify(|most| *most = length.max(*most)).or_insert(length);
        }
    }
    least
}

/// A const is a table of all its elements, so its blocks become entries.
fn write_blocks_out(source: &Source, tensor: &mut Declared) -> Result<(), Diagnostic> {
    let given = tensor.given_pattern();
    if let Some(given) = given.filter(|_| tensor.role == Role::Const && tensor.block_rank > 0) {
        let pattern = tensor
            .with_blocks(given)
            .map_err(|fault| fault.with_label(source.label(tensor.span.clone(), "")))?;
        (tensor.data, tensor.block_rank) = (tensor.values_in(&pattern, None), 0);
    }
    Ok(())
}

fn distinct<'a>(
    source: &Source,
    items: &'a [Item],
    bound: &[&str],
    faults: &mut Faults,
) -> Vec<&'a Declaration> {
    let mut seen: FxHashMap<&str, &Word> = FxHashMap::default();
    let mut declarations = Vec::new();
    for item in items {
        let Item::Tensor(declaration) = item else { continue };
        let name = &declaration.name;
        match seen.insert(&name.text, name) {
            Some(_) if faults.is_full() => {}
            Some(first) => faults.push(twice(source, &format!("`{}`", name.text), name, first)),
            None => declarations.push(declaration),
        }
    }
    for name in bound.iter().filter(|name| !seen.contains_key(*name)) {
        let message =
            format!("{}: {} has no tensor named `{name}`", caller::given("--bind", name), source.name);
        faults.push(Diagnostic::new(message).suggesting(name, seen.keys().copied()));
    }
    declarations
}

struct Reader<'a> {
    source: &'a Source,
    scalar: Scalar,
    links: &'a Links<'a>,
}

impl Reader<'_> {
    fn fault(&self, declaration: &Declaration, message: impl Into<String>) -> Diagnostic {
        self.source.error(declaration.name.span.clone(), message)
    }

    /// Places a fault that has no place of its own at the initialiser, or else at the name.
    fn placed(&self, declaration: &Declaration, fault: Diagnostic) -> Diagnostic {
        let span = declaration.initialiser.as_ref().map_or(&declaration.name.span, |(_, span)| span);
        if fault.labels.is_empty() { fault.with_label(self.source.label(span.clone(), "")) } else { fault }
    }

    /// The data that needs no size to be known, whose shape then gives sizes. Those that are `ambiguous` go there.
    fn load<'a>(
        &self,
        declaration: &'a Declaration,
        sizes: &mut Sizes<'a>,
        inputs: &mut dyn Inputs,
        ambiguous: &mut Vec<Offer<'a>>,
    ) -> Result<Option<Supplied>> {
        let (source, name, rank) = (self.source, &declaration.name.text, declaration.dimensions().count());
        let place = |fault| self.placed(declaration, fault);
        limits::RANK.check(rank as u64, format_args!("`{name}`")).map_err(place)?;
        let initialiser = declaration.initialiser.as_ref().map(|(initialiser, _)| initialiser);
        let path = if let Some(Initialiser::File(path)) = initialiser { Some(path.as_str()) } else { None };
        let supplied = inputs
            .supply(name, path, self.scalar, !declaration.sparse && rank <= 2)
            .map_err(|error: Error| place(error.diagnostics()[0].clone()))?;
        let (data, origin) = match (supplied, initialiser) {
            (Some((readings, origin)), _) => {
                let (offer, least) = (Offer { declaration, readings, origin }, Least::default());
                if declaration.sparse || !offer.is_ambiguous(sizes, &least) {
                    return self.accept(offer, sizes, &least).map(Some);
                }
                ambiguous.push(offer);
                return Ok(None);
            }
            (None, Some(Initialiser::Entries(entries))) => {
                let is_whole = entries.first().is_some_and(|entry| entry.at.len() == rank);
                let dimensions =
                    declaration.dimensions().take(if is_whole { rank } else { declaration.shape.len() });
                let known = dimensions.map(|word| Ok(sizes.dimension(word)?.and_then(Extent::fixed)));
                let known = known.collect::<Result<Vec<_>, Diagnostic>>()?;
                (literal::entries(source, self.scalar, entries, &known)?, "the literal".to_owned())
            }
            (None, Some(Initialiser::Values(list @ Nested::List { .. }))) => {
                (literal::nested(source, self.scalar, list)?, "the literal".to_owned())
            }
            (None, Some(Initialiser::Generator { name, arguments })) => {
                match tensor::generated_shape(
                    &name.text,
                    &self.arguments(arguments, sizes).unwrap_or_default(),
                ) {
                    Some(shape) => (
                        self.generate(declaration, name, arguments, &shape, sizes)?,
                        "the generator".to_owned(),
                    ),
                    None => return Ok(None),
                }
            }
            (None, _) => return self.require_data(declaration).map(|()| None).map_err(Error::from),
        };
        self.fit(declaration, (data, origin), sizes).map(Some)
    }

    fn accept<'a>(&self, offer: Offer<'a>, sizes: &mut Sizes<'a>, least: &Least) -> Result<Supplied> {
        let declaration = offer.declaration;
        let chosen = offer.choose(self.source, sizes, least);
        let chosen =
            chosen.map_err(|error| error.or_placed(|fault| self.placed(declaration, fault).into()))?;
        self.fit(declaration, chosen, sizes)
    }

    /// Gives data the type and rank of their tensor, and learns sizes from them.
    fn fit<'a>(
        &self,
        declaration: &'a Declaration,
        (data, origin): Supplied,
        sizes: &mut Sizes<'a>,
    ) -> Result<Supplied> {
        let (name, rank) = (&declaration.name.text, declaration.dimensions().count());
        // Data for the sparse dimensions alone serve whole blocks.
        let rank = if data.shape.len() == rank { rank } else { declaration.shape.len() };
        let fitted = match self.links.is_order(declaration) {
            true => {
                data.to_order(self.scalar).map_err(|cause| format!("it is no permutation, since {cause}"))
            }
            false => data.cast(self.scalar).and_then(|data| data.with_rank(rank)),
        };
        let data = fitted
            .map_err(|cause| self.fault(declaration, format!("{origin} does not fit `{name}`: {cause}")))?;
        if !data.open_shape {
            learn_shape(declaration, &data, &origin, sizes)?;
        }
        Ok((data, origin))
    }

    fn require_data(&self, declaration: &Declaration) -> Result<(), Diagnostic> {
        let (name, role) = (&declaration.name.text, declaration.role);
        let needed = match declaration.sparse {
            true if matches!(role, Role::Const | Role::In) || declaration.masked.is_some() => "pattern",
            false if role == Role::Const => "values",
            _ => return Ok(()),
        };
        if declaration.initialiser.is_some() {
            return Ok(());
        }
        Err(self.fault(declaration, format!("`{name}` has no {needed}")).with_note(format!(
            "pass {}, or give a file, a literal or a generator after `=`",
            caller::tensor(name)
        )))
    }

    /// A generator's arguments: numbers, or sizes by name.
    fn arguments(&self, words: &[Word], sizes: &Sizes) -> Result<Vec<f64>, Diagnostic> {
        let value = |word: &Word| match sizes.get(&word.text).and_then(|size| size.as_constant()) {
            Some(size) => Ok(size as f64),
            None => Ok(Scalar::F64.to_f64(literal::number(self.source, Scalar::F64, word)?)),
        };
        words.iter().map(value).collect()
    }

    fn generate(
        &self,
        declaration: &Declaration,
        name: &Word,
        arguments: &[Word],
        shape: &[u64],
        sizes: &Sizes,
    ) -> Result<Tensor, Diagnostic> {
        let all = [tensor::GENERATORS, orders::FUNCTIONS].concat();
        if orders::FUNCTIONS.contains(&name.text.as_str()) {
            let message = format!("`{}` takes the name of one sparse matrix", name.text);
            return Err(self.placed(declaration, Diagnostic::new(message)));
        } else if !all.contains(&name.text.as_str()) {
            return Err(self
                .source
                .error(name.span.clone(), format!("no generator is named `{}`", name.text))
                .suggesting(&name.text, all.iter().copied())
                .with_note(format!("the generators are {}", all.join(", "))));
        }
        tensor::generate(&name.text, &self.arguments(arguments, sizes)?, shape, self.scalar)
            .map_err(|cause| self.placed(declaration, Diagnostic::new(cause)))
    }

    /// Completes a declaration once all sizes are known.
    fn finish<'a>(
        &self,
        declaration: &'a Declaration,
        loaded: Option<Supplied>,
        sizes: &mut Sizes<'a>,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Declared, Diagnostic> {
        let Declaration { role, sparse, name: Word { text: name, span }, .. } = declaration;
        let shape =
            declaration.dimensions().map(|length| sizes.extent(length)).collect::<Result<Vec<_>, _>>()?;
        if let Some(masked) =
            declaration.masked.clone().filter(|_| !sparse || matches!(role, Role::Const | Role::In))
        {
            return Err(self.source.error(masked, "only a sparse tensor that is written can be `masked`"));
        }
        let elements = shape
            .iter()
            .filter_map(|extent| extent.fixed())
            .fold(1u64, |all, n| all.saturating_mul(n.max(1)));
        if !sparse && elements > limits::DENSE_ELEMENTS.most {
            return Err(self.placed(declaration, limits::DENSE_ELEMENTS.exceeded(format_args!("`{name}`"))));
        }
        if role.is_fresh() && !sparse && (loaded.is_some() || declaration.initialiser.is_some()) {
            let message = format!("`{name}` is declared `{}`, so it takes no values", role.name());
            return Err(self
                .fault(declaration, message)
                .with_note("an `inout` tensor starts from given values"));
        }
        let fixed = Vec::from_iter(shape.iter().map_while(|extent| extent.fixed()));
        let (is_dynamic, sparse_rank) =
            (fixed.len() < shape.len(), if *sparse { declaration.shape.len() } else { 0 });
        if fixed.len() < sparse_rank || is_dynamic && *role == Role::Const {
            return Err(self.fault(declaration, "a sparse dimension or a const cannot have a dynamic size"));
        } else if is_dynamic && role.is_argument() && declaration.packed.is_some() {
            return Err(self.fault(declaration, "a `packed` argument cannot have a dynamic size"));
        }
        let rank = loaded.as_ref().map_or(declaration.shape.len(), |(data, _)| data.shape.len());
        let data = match fixed.get(..rank) {
            Some(shape) => self.data(declaration, loaded, shape.to_vec(), sizes)?,
            // A dynamic size has no use for values.
            None if *sparse => self.data(
                declaration,
                loaded.map(sparse_part(sparse_rank)),
                fixed[..sparse_rank].to_vec(),
                sizes,
            )?,
            None => None,
        };
        for warning in data.iter().flat_map(Tensor::warnings) {
            // Several tensors may take one file.
            if !warnings.iter().any(|earlier| earlier.repeats(warning)) {
                warnings.push(warning.clone());
            }
        }
        Ok(Declared {
            window: None,
            name: name.clone(),
            span: span.clone(),
            role: *role,
            sparse: *sparse,
            masked: declaration.masked.is_some(),
            packed: declaration.packed.is_some(),
            hidden: false,
            shape,
            data: data.map(|data| if *sparse { data.to_sparse() } else { data }),
            block_rank: declaration.block.len(),
            like: None,
            is_order: self.links.is_order(declaration),
            awaits: None,
        })
    }

    fn data<'a>(
        &self,
        declaration: &'a Declaration,
        loaded: Option<Supplied>,
        shape: Vec<u64>,
        sizes: &mut Sizes<'a>,
    ) -> Result<Option<Tensor>, Diagnostic> {
        Ok(Some(match (loaded, &declaration.initialiser) {
            (Some((data, origin)), _) => {
                learn_shape(declaration, &data, &origin, sizes)?;
                Tensor { shape, open_shape: false, ..data }
            }
            (None, Some((Initialiser::Generator { name, arguments }, _))) if !self.links.has(declaration) => {
                self.generate(declaration, name, arguments, &shape, sizes)?
            }
            (None, Some((Initialiser::Values(Nested::Number(word)), _))) if !self.links.has(declaration) => {
                let value = literal::number(self.source, self.scalar, word).map_err(|fault| {
                    let may_be_name = declaration.sparse && word.text.starts_with(char::is_alphabetic);
                    if may_be_name {
                        fault.with_note("nor is it the name of a tensor, whose pattern it would give")
                    } else {
                        fault
                    }
                })?;
                let count = shape.iter().fold(1u64, |count, &length| count.saturating_mul(length));
                limits::ENTRIES
                    .check(count, "this tensor")
                    .map_err(|fault| self.placed(declaration, fault))?;
                Tensor::from_elements(self.scalar, shape, vec![value; count as usize])
            }
            (None, _) => return Ok(None),
        }))
    }
}

/// Keeps of some data the pattern of so many dimensions.
fn sparse_part(rank: usize) -> impl Fn(Supplied) -> Supplied {
    move |(data, origin)| {
        let pattern = data.to_sparse().pattern.map(|pattern| Pattern::leading(pattern, rank));
        let ones = vec![data.scalar.integer(1); pattern.as_ref().map_or(0, |pattern| pattern.len())];
        (Tensor { pattern, values: ones.into(), shape: data.shape[..rank].to_vec(), ..data }, origin)
    }
}

fn learn_shape<'a>(
    declaration: &'a Declaration,
    data: &Tensor,
    origin: &str,
    sizes: &mut Sizes<'a>,
) -> Result<(), Diagnostic> {
    let lengths: Vec<String> = data.shape.iter().map(u64::to_string).collect();
    let origin = format!("{origin} ({})", lengths.join(" x "));
    let mut dimensions = declaration.dimensions().zip(&data.shape);
    dimensions.try_for_each(|(word, &length)| sizes.learn(word, length, data.open_shape, &origin))
}
