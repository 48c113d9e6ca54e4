//! The tokens of the kernel language.

use logos::Logos;

#[derive(Logos, Clone, Copy, Debug, PartialEq, Eq)]
#[logos(skip r"[ \t\r\n\x0c\u{a0}]+")]
#[logos(skip(r"//[^\n]*", allow_greedy = true))]
pub(crate) enum Token<'text> {
    #[regex("type|size|const|in|inout|out|temp|sparse|dense|masked|packed|solve|where|then", priority = 3)]
    Reserved(&'text str),
    #[regex("[A-Za-z_][A-Za-z0-9_]*", priority = 2)]
    Name(&'text str),
    #[regex(r"([0-9]+(\.[0-9]*)?|\.[0-9]+)([eEdD][+-]?[0-9]+)?")]
    Number(&'text str),
    /// Has no escapes, so that a Windows path reads as it is written.
    #[regex(r#""[^"\n]*""#, |lexer| lexer.slice().trim_matches('"'))]
    Path(&'text str),
    #[regex(r"[;:,'()\[\]{}+\-*/=<>]|[+\-*&|^<>=!]=")]
    Symbol(&'text str),
    /// Text that is no token.
    Invalid,
}
