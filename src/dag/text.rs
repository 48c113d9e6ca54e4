//! Terms as text.

use super::{Dag, TermId};

/// Writes terms as a trace does, such as `y[0] += A[0,2] * x[2]`.
pub(crate) struct TermWriter<'a> {
    dag: &'a Dag,
    /// For each form, the text after the target and after each operand.
    pieces: Vec<Vec<String>>,
}

impl<'a> TermWriter<'a> {
    pub fn new(dag: &'a Dag) -> Self {
        let pieces = dag.forms.iter().map(|form| {
            let call = |op: &String| {
                let between = vec![", ".to_owned(); form.operands.len() - 1];
                [vec![format!("{op}(")], between, vec![")".to_owned()]].concat()
            };
            let mut pieces = dag.ops.get(&form.target).map_or_else(|| form.formula.pieces(dag.scalar), call);
            pieces[0].insert_str(0, &format!(" {} ", form.update.symbol()));
            pieces
        });
        Self { dag, pieces: pieces.collect() }
    }

    pub fn write(&self, term: TermId, lane: u64, out: &mut String) {
        let (dag, form) = (self.dag, self.dag.form(term));
        let operands = form.operands.iter().copied().zip(dag.operands(term).iter().copied());
        let elements = [(form.target, dag.target(term))].into_iter().chain(operands);
        for ((tensor, node), after) in elements.zip(&self.pieces[dag.terms.forms[term.index()] as usize]) {
            dag.tensors[tensor].write_name(dag.tensors[tensor].offset(node), lane, out);
            out.push_str(after);
        }
    }
}

impl Dag {
    /// The names of a term's target and of its operands.
    pub fn term_elements(&self, term: TermId, lane: u64) -> (String, Vec<String>) {
        let name =
            |tensor: usize, node| self.tensors[tensor].name_at(self.tensors[tensor].offset(node), lane);
        let form = self.form(term);
        let operands =
            form.operands.iter().zip(self.operands(term)).map(|(&tensor, &node)| name(tensor, node));
        (name(form.target, self.target(term)), operands.collect())
    }

    /// One term's text, for a message. Use a [`TermWriter`] for many.
    pub fn term_text(&self, term: TermId, lane: u64) -> String {
        let mut text = String::new();
        TermWriter::new(self).write(term, lane, &mut text);
        text
    }
}
