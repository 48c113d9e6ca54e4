//! Splits the tokens into items, runs the LALRPOP parser on each, and explains its errors. So an error in one item
//! does not hide those in the next.

use lalrpop_util::{ParseError, lalrpop_mod};
use logos::Logos;

use super::ast::{Head, Import, Item, Word};
use super::build::{Refusal, misplaced_comparison};
use super::token::Token;
use crate::error::{Diagnostic, Error, MOST_DIAGNOSTICS, Result, Source, Span};
use crate::limits;

lalrpop_mod!(
    #[allow(clippy::type_complexity, reason = "generated code")]
    grammar,
    "/kernel.rs"
);

const DECLARING_WORDS: [&str; 7] = ["type", "size", "const", "in", "inout", "out", "temp"];
const REPEAT: &str = "repeat";
const PHASE: &str = "phase";
const UNTIL: &str = "until";
const OPTIONAL: &str = "optional";
const PROC: &str = "proc";
const IMPORT: &str = "import";

type Placed<'text> = (usize, Token<'text>, usize);

/// The items so far, and the blocks that are open.
struct BlockStack<'a> {
    source: &'a Source,
    outermost: Vec<Item>,
    open: Vec<OpenBlock>,
    faults: Vec<Diagnostic>,
}

/// A block whose `}` has not come.
struct OpenBlock {
    /// `None` if it has a syntax error.
    head: Option<Head>,
    brace: Span,
    body: Vec<Item>,
}

/// What a message calls a block.
fn noun(head: Option<&Head>) -> &'static str {
    match head {
        Some(Head::Solve) => "`solve { }`",
        Some(Head::Phase { .. }) => "a phase",
        Some(Head::Procedure(_) | Head::Inlined(_)) => "a procedure",
        Some(Head::Repeat(_)) | None => "a loop",
    }
}

pub(super) fn parse(source: &Source) -> Result<Vec<Item>> {
    parse_at(source, &source.text, 0)
}

/// Parses text whose first position is `start`. Unless that is 0, it must have parsed before.
pub(super) fn parse_at(source: &Source, text: &str, start: usize) -> Result<Vec<Item>> {
    let lexer = Token::lexer(text).spanned();
    let mut tokens = lexer
        .map(|(token, at)| (start + at.start, token.unwrap_or(Token::Invalid), start + at.end))
        .peekable();
    let mut blocks = BlockStack { source, outermost: Vec::new(), open: Vec::new(), faults: Vec::new() };
    while let Some(first) = tokens.next().filter(|_| blocks.faults.len() < MOST_DIAGNOSTICS) {
        // Braces end any other item, but a declaration has them around its entries.
        let declares = matches!(first.1, Token::Reserved(word) if DECLARING_WORDS.contains(&word));
        let is_last = |token: Token| match token {
            Token::Symbol("{" | "}") => !declares,
            token => token == Token::Symbol(";"),
        };
        let mut item = vec![first];
        while let Some(token) = tokens.next_if(|_| !is_last(item[item.len() - 1].1)) {
            item.push(token);
        }
        if item[item.len() - 1].1 == Token::Symbol("}") {
            tokens.next_if(|token| token.1 == Token::Symbol(";"));
        }
        blocks.take(&item, declares);
    }
    if let Some(OpenBlock { brace, .. }) = blocks.open.pop().filter(|_| blocks.faults.is_empty()) {
        blocks.faults.push(source.error(brace, "this `{` has no closing `}`"));
    }
    Error::unless_empty(blocks.faults)?;
    Ok(blocks.outermost)
}

impl BlockStack<'_> {
    fn take(&mut self, tokens: &[Placed], declares: bool) {
        let (first, (start, last, end)) = (tokens[0], tokens[tokens.len() - 1]);
        let (place, brace) = (first.0..first.2, start..end);
        match *tokens {
            [(_, Token::Name(REPEAT), _), .., (_, Token::Symbol("{"), _)] => {
                let repeat = self.keep(grammar::HeadParser::new().parse(tokens.iter().copied()), tokens);
                return self.enter(repeat.map(Head::Repeat), place, brace);
            }
            [(_, Token::Reserved("solve"), _), (_, Token::Symbol("{"), _)] => {
                return self.enter(Some(Head::Solve), place, brace);
            }
            [
                ref before @ ..,
                (_, Token::Name(PHASE), _),
                (from, Token::Name(name) | Token::Reserved(name), to),
                (_, Token::Symbol("{"), _),
            ] if matches!(before, [] | [(_, Token::Name(OPTIONAL), _)]) => {
                let name = Word { text: name.to_owned(), span: from..to };
                return self.enter(Some(Head::Phase { name, is_optional: !before.is_empty() }), place, brace);
            }
            [
                (_, Token::Name(PROC), _),
                (_, Token::Name(_) | Token::Reserved(_), _),
                ..,
                (_, Token::Symbol("{"), _),
            ] => {
                let procedure =
                    self.keep(grammar::ProcedureParser::new().parse(tokens.iter().copied()), tokens);
                return self.enter(procedure.map(Head::Procedure), place, brace);
            }
            [
                (_, Token::Name(IMPORT), _),
                (from, what @ (Token::Name(text) | Token::Path(text)), to),
                (_, Token::Symbol(";"), _),
            ] => {
                let word = Word { text: text.to_owned(), span: from..to };
                let import =
                    if matches!(what, Token::Name(_)) { Import::Module(word) } else { Import::File(word) };
                self.refuse_inside("an import", place, |_| true);
                return self.add(Some(Item::Import(import)));
            }
            _ => {}
        }
        let closes = last == Token::Symbol("}") && !declares && !self.open.is_empty();
        if tokens.len() > 1 || !closes {
            let item = match tokens {
                [(_, Token::Name(UNTIL), _), rest @ ..] if is_test(rest) => {
                    let inner = self.open.last().map(|open| open.head.as_ref());
                    if !matches!(inner, Some(Some(Head::Repeat(_)) | None)) {
                        let fault =
                            self.source.error(place.clone(), "`until` must stand directly inside a `repeat`");
                        self.faults.push(fault.with_note("the count of that bounds the rounds"));
                    }
                    grammar::UntilParser::new().parse(tokens.iter().copied())
                }
                [(_, Token::Name(_), _), (_, Token::Symbol("("), _), ..] => {
                    grammar::CallParser::new().parse(tokens.iter().copied()).map(Item::Call)
                }
                _ => grammar::ItemParser::new().parse(tokens.iter().copied()),
            };
            let item = self.keep(item, tokens);
            if declares {
                self.refuse_inside("a declaration", place, |head| !matches!(head, Head::Procedure(_)));
            } else if matches!(item, Some(Item::Call(_))) {
                self.refuse_inside("a call", place, |head| matches!(head, Head::Solve));
            }
            self.add(item);
        }
        if closes {
            let mut closed = self.open.pop().and_then(|open| Some(Item::Block(open.head?, open.body)));
            if let Some(Item::Block(Head::Procedure(procedure), _)) = &mut closed {
                procedure.span.end = end;
            }
            self.add(closed);
        } else if last == Token::Symbol("{") {
            self.open.push(OpenBlock { head: None, brace, body: Vec::new() });
        }
    }

    /// Refuses `what` if the innermost open block `forbids` it.
    fn refuse_inside(&mut self, what: &str, place: Span, forbids: impl Fn(&Head) -> bool) {
        if let Some(outer) = self.open.last().and_then(|open| open.head.as_ref()).filter(|head| forbids(head))
        {
            self.faults
                .push(self.source.error(place, format!("{what} cannot stand inside {}", noun(Some(outer)))));
        }
    }

    /// Opens a block, whose first word is at `place`.
    fn enter(&mut self, head: Option<Head>, place: Span, brace: Span) {
        let is_outermost = matches!(head, Some(Head::Phase { .. } | Head::Procedure(_)));
        self.refuse_inside(noun(head.as_ref()), place.clone(), |outer| {
            is_outermost || matches!(outer, Head::Solve)
        });
        self.open.push(OpenBlock { head, brace, body: Vec::new() });
        if let Err(fault) = limits::NESTING.check(self.open.len() as u64, "this loop") {
            self.faults.push(fault.with_label(self.source.label(place, "")));
        }
    }

    fn keep<T>(
        &mut self,
        parsed: Result<T, ParseError<usize, Token, Refusal>>,
        tokens: &[Placed],
    ) -> Option<T> {
        parsed.map_err(|error| self.faults.push(explain(self.source, error, tokens))).ok()
    }

    /// After a fault no tree is built, since it might be too deep.
    fn add(&mut self, item: Option<Item>) {
        let items = self.open.last_mut().map_or(&mut self.outermost, |open| &mut open.body);
        items.extend(item.filter(|_| self.faults.is_empty()));
    }
}

fn explain(source: &Source, error: ParseError<usize, Token, Refusal>, item: &[Placed]) -> Diagnostic {
    let (start, token, end, expected) = match error {
        ParseError::User { error: (diagnostic, span) } => {
            return diagnostic.with_label(source.label(span, ""));
        }
        ParseError::UnrecognizedToken { token: (start, token, end), expected } => {
            (start, token, end, expected)
        }
        ParseError::UnrecognizedEof { location, expected } => {
            let message = format!("expected {}, but the kernel ends here", alternatives(&expected));
            return source.error(location..location, message);
        }
        ParseError::InvalidToken { .. } | ParseError::ExtraToken { .. } => {
            unreachable!("every token is known, and an item ends at its semicolon")
        }
    };
    let found = source.text.get(start..end).unwrap_or("?");
    let previous_end = item.iter().rev().map(|token| token.2).find(|&other| other <= start).unwrap_or(start);
    let wants = |what: &str| expected.iter().any(|option| option.trim_matches('"') == what);
    match (token, item) {
        (Token::Invalid, _) if found.starts_with('"') => {
            source.error(start..end, "this path has no closing `\"`")
        }
        (Token::Invalid, _) if source.text.get(start..).is_some_and(|rest| rest.starts_with("&&")) => source
            .error(start..start + 2, "there is no `&&`")
            .with_note("put a comma between comparisons that must all hold"),
        (Token::Invalid, _) => {
            let stray = source.text.get(start..).and_then(|rest| rest.chars().next()).unwrap_or('?');
            source
                .error(start..end, format!("the character {stray:?} has no meaning in a kernel"))
                .with_note("names are ASCII letters, digits and `_`, and a comment starts with `//`")
        }
        (Token::Symbol("<" | "<=" | ">" | ">=" | "==" | "!="), _) if is_in_value(item, start) => {
            misplaced_comparison().with_label(source.label(start..end, ""))
        }
        _ if wants(";") && source.text[previous_end..start].contains('\n') => {
            source.error(previous_end..previous_end, "expected `;` at the end of this line")
        }
        (Token::Reserved(word), _) if wants("name") => {
            source.error(start..end, format!("`{word}` is reserved, and cannot stand here"))
        }
        (_, [(_, Token::Name(REPEAT), _), (_, Token::Name(_) | Token::Number(_), _), .., (_, last, _)])
            if *last != Token::Symbol("{")
                && start <= item[2].0
                && !matches!(item[1].1, Token::Name("min" | "max")) =>
        {
            source
                .error(item[0].0..item[0].2, "this loop has no `{`")
                .with_note("write `repeat COUNT { ... }`")
        }
        (
            _,
            [
                (from, Token::Name(PHASE), to),
                (_, Token::Name(_) | Token::Number(_) | Token::Symbol("{"), _),
                ..,
            ],
        ) if !matches!(item[1].1, Token::Name("min" | "max")) => source
            .error(*from..*to, "a phase needs one name and a `{`")
            .with_note("write `phase NAME { ... }`"),
        (Token::Symbol(symbol), [(_, Token::Name(_), _), (_, Token::Symbol("("), _), ..])
            if wants(";") && symbol.ends_with('=') =>
        {
            source
                .error(start..end, format!("expected `;` after a call, but found `{found}`"))
                .with_note("the subscripts of a tensor go in square brackets")
        }
        (_, [(from, Token::Name(IMPORT), to), (_, Token::Name(_) | Token::Path(_), _), ..])
            if !matches!(item[1].1, Token::Name("min" | "max")) =>
        {
            source
                .error(*from..*to, "an import needs one name or path and a `;`")
                .with_note("write `import MODULE;` or `import \"FILE\";`")
        }
        (_, [(from, Token::Name(PROC), to), (_, Token::Name(_), _), .., (_, last, _)])
            if *last != Token::Symbol("{") && !matches!(item[1].1, Token::Name("min" | "max")) =>
        {
            source
                .error(*from..*to, "this procedure has no `{`")
                .with_note("write `proc NAME(PARAMETERS) { ... }`, with commas between the parameters")
        }
        (Token::Symbol(";" | ","), [(_, Token::Name(UNTIL), _), rest @ ..])
            if is_test(rest) && wants("<") =>
        {
            source
                .error(start..end, format!("expected a comparison, but found `{found}`"))
                .with_note("`until` compares two scalars, as in `until r' * r < 1e-12;`")
        }
        (_, [(from, Token::Name(word), to), (_, Token::Name(second) | Token::Number(second), _), ..])
            if !matches!(*second, "min" | "max") && ![REPEAT, PROC, UNTIL].contains(word) =>
        {
            source
                .error(*from..*to, format!("no declaration starts with `{word}`"))
                .suggesting(word, DECLARING_WORDS.into_iter().chain(["solve", REPEAT, PHASE, PROC, IMPORT]))
        }
        _ => source
            .error(start..end, format!("expected {}, but found `{found:.40}`", alternatives(&expected)))
            .suggesting(
                found,
                expected.iter().map(|option| option.trim_matches('"')).filter(|word| word.len() > 4),
            ),
    }
}

/// Whether what follows `until` makes it no statement and no call.
fn is_test(rest: &[Placed]) -> bool {
    let has = |symbols: &[&str]| {
        rest.iter().any(|token| matches!(token.1, Token::Symbol(own) if symbols.contains(&own)))
    };
    let starts_value = matches!(rest, [(_, Token::Name(name) | Token::Number(name), _), ..] if !matches!(*name, "min" | "max"));
    starts_value
        || !has(&["=", "+=", "-=", "*=", "&=", "|=", "^="]) && has(&["<", "<=", ">", ">=", "==", "!="])
}

/// Whether a place in an item is in the right side of a statement or after its `then`.
fn is_in_value(item: &[Placed], place: usize) -> bool {
    item.iter().take_while(|token| token.0 < place).try_fold(false, |is_in, token| match token.1 {
        Token::Reserved(word) if DECLARING_WORDS.contains(&word) => None,
        Token::Reserved("where") => Some(false),
        Token::Reserved("then") | Token::Symbol("=" | "+=" | "-=" | "*=" | "&=" | "|=" | "^=") => Some(true),
        _ => Some(is_in),
    }) == Some(true)
}

/// Lists terminals as "`a`, `b` or `c`".
fn alternatives(expected: &[String]) -> String {
    let mut words: Vec<String> = expected
        .iter()
        .map(|terminal| match terminal.trim_matches('"') {
            kind @ ("name" | "number") => format!("a {kind}"),
            "path" => "a path in quotes".to_owned(),
            symbol => format!("`{}`", symbol.replace('\\', "")),
        })
        .collect();
    let last = words.pop().unwrap_or_default();
    if words.is_empty() { last } else { format!("{} or {last}", words.join(", ")) }
}
