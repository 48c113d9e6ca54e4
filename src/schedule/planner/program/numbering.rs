//! A bandwidth-reducing order of a graph (Cuthill and McKee, 1969), from a pseudo-peripheral vertex (George and Liu,
//! 1979).

use crate::lists::Lists;

/// Visits the component of `root` level by level, and the neighbours of each vertex by rising degree. `marks` gets
/// `mark` at each vertex. Gives the number of levels.
fn sweep(neighbours: &Lists, root: u32, marks: &mut [u32], mark: u32, order: &mut Vec<u32>) -> usize {
    order.clear();
    order.push(root);
    marks[root as usize] = mark;
    let (mut next, mut level_end, mut levels) = (0, 0, 0);
    while let Some(&vertex) = order.get(next) {
        if next == level_end {
            (level_end, levels) = (order.len(), levels + 1);
        }
        let start = order.len();
        order.extend(
            neighbours[vertex as usize]
                .iter()
                .filter(|&&other| std::mem::replace(&mut marks[other as usize], mark) != mark),
        );
        order[start..].sort_by_key(|&other| neighbours[other as usize].len());
        next += 1;
    }
    levels
}

/// The order of Cuthill and McKee. Each component starts at the far end of a sweep, for as long as that gives more levels.
pub(super) fn by_levels(neighbours: &Lists) -> Vec<u32> {
    const MOST_SWEEPS: u32 = 4;
    let (mut marks, mut all) = (vec![0; neighbours.len()], Vec::with_capacity(neighbours.len()));
    let (mut best, mut other) = (Vec::new(), Vec::new());
    for root in 0..neighbours.len() as u32 {
        if marks[root as usize] != 0 {
            continue;
        }
        let mut levels = sweep(neighbours, root, &mut marks, 1, &mut best);
        for mark in 2..=MOST_SWEEPS {
            let more = sweep(neighbours, best[best.len() - 1], &mut marks, mark, &mut other);
            if more <= levels {
                break;
            }
            levels = more;
            std::mem::swap(&mut best, &mut other);
        }
        all.extend(&best);
    }
    all
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_shuffled_path_comes_out_straight() {
        let path = [4u32, 1, 6, 0, 3, 5];
        let edges =
            path.windows(2).flat_map(|pair| [(pair[0] as usize, pair[1]), (pair[1] as usize, pair[0])]);
        assert_eq!(by_levels(&Lists::grouped(7, edges)), [4, 1, 6, 0, 3, 5, 2]);
    }
}
