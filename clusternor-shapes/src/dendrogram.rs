//! The tree of joins that single linkage makes: those of a minimum spanning tree, lightest first.

use clusternor_core::{DisjointSets, Error, Result};
use clusternor_graph::Partition;
use ndarray::Array2;

/// The joins by which rows become one cluster, lowest first.
///
/// Its *nodes* are numbered as SciPy's are: the n rows, and then n + i for the i-th join. The vertices of
/// a graph are its rows, and its components are joined last, at an infinite height.
///
/// ```
/// use clusternor::ndarray::array;
/// use clusternor::shapes::SingleLinkage;
///
/// let tree = SingleLinkage::new().fit(&array![[0.0], [5.0], [1.0]])?;
/// assert_eq!(tree.linkage_matrix(), array![[0.0, 2.0, 1.0, 2.0], [1.0, 3.0, 4.0, 3.0]]);
/// assert_eq!(tree.cut_at(2.0).labels, [0, 1, 0]);
/// # Ok::<(), clusternor::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Dendrogram {
    rows: usize,
    joins: Vec<Join>,
}

/// Two clusters' becoming one.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Join {
    /// The nodes that are joined.
    pub nodes: [usize; 2],
    /// A row of each: the ends of an edge of the spanning tree.
    pub rows: [u32; 2],
    /// The distance between those.
    pub height: f64,
    /// The number of rows in both nodes together.
    pub size: usize,
}

impl Dendrogram {
    /// From the edges of a spanning forest and their heights, lowest first.
    pub(crate) fn of_forest(rows: usize, edges: impl Iterator<Item = ([u32; 2], f64)>) -> Self {
        let mut sets = DisjointSets::new(rows);
        let mut nodes = Vec::from_iter(0..rows);
        let mut joins = Vec::with_capacity(rows.saturating_sub(1));
        let mut join = |ends: [u32; 2], height: f64| {
            let roots = ends.map(|end| sets.root(end));
            if roots[0] != roots[1] {
                let root = sets.join(roots);
                joins.push(Join {
                    nodes: roots.map(|root| nodes[root as usize]),
                    rows: ends,
                    height,
                    size: sets.size(root),
                });
                nodes[root as usize] = rows + joins.len() - 1;
            }
            joins.len() + 1 < rows
        };
        let is_unfinished = edges.fold(true, |_, (ends, height)| join(ends, height));
        if is_unfinished {
            (1..rows as u32).for_each(|row| _ = join([0, row], f64::INFINITY));
        }
        Self { rows, joins }
    }

    /// The tree whose joins have these rows and heights.
    #[doc(hidden)]
    pub fn restored(ends: &[[u32; 2]], heights: &[f64]) -> Result<Self> {
        let rows = ends.len() + 1;
        if heights.len() != ends.len()
            || ends.as_flattened().iter().any(|&row| row as usize >= rows)
        {
            return Err(Error::Data(
                "the spanning tree is damaged; fit it again".into(),
            ));
        }
        Ok(Self::of_forest(
            rows,
            ends.iter().copied().zip(heights.iter().copied()),
        ))
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// One fewer than the rows.
    pub fn joins(&self) -> &[Join] {
        &self.joins
    }

    /// The number of rows in a node.
    #[doc(hidden)]
    pub fn size_of(&self, node: usize) -> usize {
        node.checked_sub(self.rows)
            .map_or(1, |join| self.joins[join].size)
    }

    /// SciPy's form: for each join, its lower node and its higher, its height and its size.
    pub fn linkage_matrix(&self) -> Array2<f64> {
        let line =
            |&Join {
                 nodes: [a, b],
                 height,
                 size,
                 ..
             }: &Join| [a.min(b) as f64, a.max(b) as f64, height, size as f64];
        Vec::from_iter(self.joins.iter().map(line)).into()
    }

    /// The k clusters that there are before the last k − 1 joins.
    pub fn cut(&self, k: usize) -> Result<Partition> {
        crate::parameters::require(k >= 1, "k", "at least 1", k)?;
        let joins = self.rows.checked_sub(k).ok_or_else(|| {
            Error::Data(format!(
                "k is {k}, but there are only {} rows or vertices; choose a smaller k",
                self.rows
            ))
        })?;
        Ok(self.after(joins))
    }

    /// The clusters within which steps of at most this distance lead from any row to any other.
    pub fn cut_at(&self, distance: f64) -> Partition {
        self.after(self.joins.partition_point(|join| join.height <= distance))
    }

    fn after(&self, joins: usize) -> Partition {
        let mut sets = DisjointSets::new(self.rows);
        for join in &self.joins[..joins] {
            let roots = join.rows.map(|row| sets.root(row));
            sets.join(roots);
        }
        Partition::by_size((0..self.rows as u32).map(|row| sets.root(row)).collect())
    }
}
