//! A game on tiles as it goes into a file: box by box, or written out into elements.

use std::io;

use super::names::Namer;
use super::{TileTrace, elements};
use crate::error::{Diagnostic, Error};
use crate::game::named::Named;

#[derive(Clone, Copy)]
pub(crate) struct Spelled<'a> {
    pub trace: &'a TileTrace,
    pub in_elements: bool,
}

impl Spelled<'_> {
    /// Of the file formats.
    pub fn version(self) -> u64 {
        if self.in_elements { 1 } else { 2 }
    }

    pub fn check_length(self) -> Result<(), Diagnostic> {
        if self.in_elements { elements::check_length(self.trace) } else { self.trace.check_length() }
    }

    /// The tensors whose rows each start a line.
    pub fn padded(self) -> Vec<String> {
        let tensors =
            (0..self.trace.padded.len()).filter(|&tensor| self.trace.padded[tensor] && !self.in_elements);
        tensors.map(|tensor| self.trace.space.name(tensor).to_owned()).collect()
    }

    /// Their lines, in a trace of elements.
    pub fn layout(self) -> impl Iterator<Item = Vec<String>> {
        elements::layout(self.trace).take_while(move |_| self.in_elements)
    }

    /// Visits each move once the verifier has taken it.
    pub fn visit(self, mut visit: impl FnMut(Named) -> io::Result<()>) -> io::Result<()> {
        let mut namer = Namer::new(&self.trace.space);
        Error::keeping_io(|keep| match self.in_elements {
            true => elements::visit(self.trace, &mut |named, _| visit(named).map_err(&mut *keep)),
            false => self.trace.replay(|step, _| visit(namer.name(step)).map_err(&mut *keep)),
        })
    }
}
