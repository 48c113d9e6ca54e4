//! Makes pruned convolutions, in which a sparse index shifts an axis.

use crate::generate::{Generator, plain, sizes_of};
use crate::model::{Access, Affine, COMPARISONS, Expr, SHARED_INDICES, SIZES, Statement};

/// The indices of a dense tensor.
#[derive(Clone)]
struct Image {
    batch: Option<usize>,
    channel: usize,
    axes: Vec<usize>,
    /// The batch and the channel each come first or last.
    are_last: [bool; 2],
}

impl Image {
    fn arranged<T>(&self, batch: Option<T>, channel: T, mut axes: Vec<T>) -> Vec<T> {
        for (own, is_last) in [Some(channel), batch].into_iter().zip(self.are_last) {
            own.into_iter().for_each(|own| axes.insert(if is_last { axes.len() } else { 0 }, own));
        }
        axes
    }

    fn indices(&self) -> Vec<usize> {
        self.arranged(self.batch, self.channel, self.axes.clone())
    }
}

impl Generator<'_> {
    /// An index with a size of its own.
    pub fn fresh(&mut self, lengths: &[i64]) -> usize {
        self.kernel.sizes.push(self.dice.pick(lengths));
        self.kernel.dynamic.push(false);
        self.kernel.sizes.len() - 1 - SIZES + SHARED_INDICES
    }

    fn image(&mut self, batch: Option<usize>, rank: usize) -> Image {
        let lengths: [&[i64]; 3] =
            [&[1, 2, 5, 8, 9, 16, 21, 40, 70], &[1, 2, 3, 4, 5, 7, 9, 17], &[1, 2, 3, 4, 5]];
        let axes = (0..rank).map(|_| self.fresh(lengths[rank - 1])).collect();
        Image {
            batch,
            channel: self.fresh(&[1, 2, 3, 4]),
            axes,
            are_last: [30, 40].map(|own| self.dice.chance(own)),
        }
    }

    pub fn convolutions(&mut self) {
        let (rank, batch) = (self.dice.pick(&[1, 1, 2, 2, 2, 3]), self.fresh(&[1, 2, 3, 8, 9]));
        let batch = self.dice.chance(45).then_some(batch);
        let mut image = self.image(batch, rank);
        let role = self.dice.pick(&["in", "in", "inout"]);
        let mut source = self.declare(role, false, sizes_of(&image.indices()));
        for remaining in (0..self.dice.pick(&[1, 1, 2])).rev() {
            self.change_loops();
            if self.dice.chance(20) {
                let [from, to] = [source, self.declare("temp", false, sizes_of(&image.indices()))];
                let value = Expr::Call("abs", vec![Expr::Read(plain(from, &image.indices()))]);
                let op = self.dice.pick(&["", "+"]);
                self.add(Statement::new(plain(to, &image.indices()), op, value));
                source = to;
            }
            let next = self.image(batch, rank);
            let role = self.dice.pick(if remaining == 0 { &["out", "inout"] } else { &["temp", "out"] });
            let target = plain(self.declare(role, false, sizes_of(&next.indices())), &next.indices());
            let taps = Vec::from_iter((0..rank).map(|_| self.fresh(&[1, 2, 3, 3, 3, 5][..7 - rank])));
            self.layer(source, [&image, &next], &target, &taps);
            (source, image) = (target.tensor, next);
        }
    }

    /// A read of an image at the axes of another, shifted by the taps.
    fn window(&mut self, tensor: usize, [from, to]: [&Image; 2], taps: &[usize]) -> Expr {
        let is_plain = self.dice.chance(50);
        let subscript = |((&axis, &tap), &own): ((&usize, &usize), &usize)| {
            let mut factor = |all: &[i64]| if is_plain { 1 } else { self.dice.pick(all) };
            let [stride, dilation] = [factor(&[1, 1, 1, 2, 3, -1, -2]), factor(&[1, 1, 2, 3, 8, -1, -2])];
            let mut multiples = vec![(stride, axis), (dilation, tap)];
            match self.dice.below(25) {
                0 => multiples = vec![(2, axis)],
                1 => multiples.push((2, from.channel)),
                _ => {}
            }
            let size = (stride < 0).then(|| sizes_of(&[own])[0]);
            let constant = self.dice.pick(&[0, 0, -1, -1, -1, -2, -4, 1, 2]);
            Affine { multiples, constant, size, counter: self.counter(15) }
        };
        let axes = to.axes.iter().zip(taps).zip(&from.axes).map(subscript).collect();
        let subscripts = from.arranged(from.batch.map(Affine::index), Affine::index(from.channel), axes);
        Expr::Read(Access { tensor, subscripts })
    }

    fn weights(&mut self, roles: &[&'static str], indices: &[usize]) -> Access {
        let role = self.dice.pick(roles);
        plain(self.declare(role, true, sizes_of(indices)), indices)
    }

    fn layer(&mut self, source: usize, images @ [from, to]: [&Image; 2], target: &Access, taps: &[usize]) {
        let of_weights = [&[to.channel, from.channel], taps].concat();
        let product = |this: &mut Self, sparse: bool| {
            let role = this.dice.pick(&["const", "in"]);
            let weights = Expr::Read(plain(this.declare(role, sparse, sizes_of(&of_weights)), &of_weights));
            let product = Expr::infix('*', weights, this.window(source, images, taps));
            match this.dice.below(14) {
                0 => Expr::infix('*', product, this.window(source, images, taps)),
                1 => Expr::infix('*', product, this.vector(to.axes[0])),
                2 => Expr::infix('*', Expr::Number(this.number()), product),
                _ => product,
            }
        };
        let mut value = product(self, true);
        if self.dice.chance(20) {
            let sparse = self.dice.chance(70);
            value = Expr::infix(self.dice.pick(&['+', '-']), value, product(self, sparse));
        }
        if self.dice.chance(30) {
            value = Expr::infix('+', value, self.vector(to.channel));
        }
        let (own, bias) = (Expr::Read(target.clone()), self.dice.chance(15).then(|| self.vector(to.channel)));
        let then = match bias {
            Some(bias) => Some(Expr::infix('+', own.clone(), bias)),
            None => self.dice.chance(30).then(|| Expr::Call("max", vec![own.clone(), Expr::Number(0)])),
        };
        let conditions = Vec::from_iter(self.dice.chance(20).then(|| {
            let left = self.dice.pick(&[taps[0], to.axes[0], to.axes[to.axes.len() - 1], from.channel]);
            let right =
                self.dice.pick(&[Affine::constant(1), Affine::constant(1), Affine::index(to.channel)]);
            (Affine::index(left), self.dice.pick(&COMPARISONS), right)
        }));
        let op = self.dice.pick(&["", "", "", "+", "-"]);
        self.add(Statement { then, conditions, ..Statement::new(target.clone(), op, value) });
        if self.dice.chance(20) {
            let gradient = self.weights(&["out", "inout"], &of_weights);
            let tensor = &mut self.kernel.tensors[gradient.tensor];
            tensor.masked = !tensor.values.is_empty();
            let value = Expr::infix('*', own, self.window(source, images, taps));
            self.add(Statement::new(gradient, op, value));
        }
    }

    pub fn vector(&mut self, index: usize) -> Expr {
        Expr::Read(plain(self.declare("in", false, sizes_of(&[index])), &[index]))
    }

    /// A product with a matrix whose rows lie in one vector.
    pub fn flat_product(&mut self) {
        let [i, j, c] = [&[1, 4, 7][..], &[1, 3, 6], &[2, 3, 8, 8, 19]].map(|lengths| self.fresh(lengths));
        let [rows, columns] = [j, c].map(|index| self.kernel.sizes[sizes_of(&[index])[0]]);
        let stride = columns + self.dice.pick(&[0, 0, 0, 1, -1]);
        let flat = self.fresh(&[rows * stride, rows * stride + 3]);
        let matrix = self.weights(&["const", "in"], &[i, j]);
        let subscripts = vec![Affine { multiples: vec![(stride, j), (1, c)], ..Affine::constant(0) }];
        let read = Access { tensor: self.declare("in", false, sizes_of(&[flat])), subscripts };
        let indices = self.dice.pick(&[[i, c], [i, c], [c, i]]);
        let target = plain(self.declare("out", false, sizes_of(&indices)), &indices);
        self.add(Statement::new(target, "", Expr::infix('*', Expr::Read(matrix), Expr::Read(read))));
    }
}
