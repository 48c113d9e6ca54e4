//! Procedures that come with the compiler.

/// Procedures that any kernel can import by name, as in `import solvers;`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Module {
    name: &'static str,
    text: &'static str,
}

impl Module {
    /// All of them.
    pub const ALL: &[Self] = &[
        Self { name: "solvers", text: include_str!("modules/solvers.peb") },
        Self { name: "batches", text: include_str!("modules/batches.peb") },
    ];

    /// Its name, such as `solvers`.
    pub fn name(self) -> &'static str {
        self.name
    }

    /// Its text, whose first line is a comment that says what it has.
    pub fn text(self) -> &'static str {
        self.text
    }
}
