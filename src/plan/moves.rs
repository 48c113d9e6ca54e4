//! Moves, packed into one `u32` each.

use crate::dag::{LineId, Sizes, TermId};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Move {
    Load(LineId),
    Init(LineId),
    Compute(TermId),
    Store(LineId),
    Remove(LineId),
    /// Stores and removes the first line, and loads the second.
    Exchange(LineId, LineId),
}

impl Move {
    #[inline]
    pub fn cost(self, sizes: &Sizes) -> u64 {
        match self {
            Self::Load(line) | Self::Store(line) => sizes.of(line.index()),
            Self::Exchange(old, new) => sizes.of(old.index()).max(sizes.of(new.index())),
            Self::Init(_) | Self::Compute(_) | Self::Remove(_) => 0,
        }
    }

    /// The move's word in a trace.
    pub fn word(self) -> &'static str {
        match self {
            Self::Load(_) => "LOAD",
            Self::Init(_) => "INIT",
            Self::Compute(_) => "COMPUTE",
            Self::Store(_) => "STORE",
            Self::Remove(_) => "REMOVE",
            Self::Exchange(..) => "EXCHANGE",
        }
    }
}

/// The low bits of a word hold a line or a term, which the limits keep below 2^29, and the high bits the kind.
const ID_BITS: u32 = 29;

/// A sequence of moves. An EXCHANGE takes two words.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Moves(Vec<u32>);

impl Moves {
    pub fn push(&mut self, step: Move) {
        let (kind, id) = match step {
            Move::Load(line) => (0, line.raw()),
            Move::Init(line) => (1, line.raw()),
            Move::Compute(term) => (2, term.raw()),
            Move::Store(line) => (3, line.raw()),
            Move::Remove(line) => (4, line.raw()),
            Move::Exchange(old, _) => (5, old.raw()),
        };
        self.0.push(kind << ID_BITS | id);
        if let Move::Exchange(_, new) = step {
            self.0.push(new.raw());
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = Move> + Clone {
        let mut words = self.0.iter().copied();
        std::iter::from_fn(move || {
            let word = words.next()?;
            let id = word & ((1 << ID_BITS) - 1);
            let line = LineId::from_raw(id);
            Some(match word >> ID_BITS {
                0 => Move::Load(line),
                1 => Move::Init(line),
                2 => Move::Compute(TermId::from_raw(id)),
                3 => Move::Store(line),
                4 => Move::Remove(line),
                _ => Move::Exchange(line, LineId::from_raw(words.next()?)),
            })
        })
    }

    /// The terms in the order in which they run.
    pub fn terms(&self) -> impl Iterator<Item = TermId> + Clone {
        self.iter().filter_map(|step| if let Move::Compute(term) = step { Some(term) } else { None })
    }

    pub fn cost(&self, sizes: &Sizes) -> u64 {
        self.iter().map(|step| step.cost(sizes)).sum()
    }
}

impl FromIterator<Move> for Moves {
    fn from_iter<I: IntoIterator<Item = Move>>(steps: I) -> Self {
        let mut moves = Self::default();
        steps.into_iter().for_each(|step| moves.push(step));
        moves
    }
}
