//! Laplacian eigenmaps (Belkin and Niyogi, 2003): the leading eigenvectors of the *walk*, the matrix that
//! replaces each vertex's value by the mean of its neighbors'. They are those of the normalized Laplacian,
//! divided by the square roots of the degrees.
//!
//! A vector that is constant on one component is one of them. The others are found by subspace iteration
//! with Chebyshev filters (Zhou and Saad, 2007), which keeps three blocks of vectors, and reads the edges
//! once for a whole block. The passes grow as the inverse square root of the gap below the last wanted
//! eigenvalue: tens for a social graph, and thousands for a large mesh.

mod subspace;
mod walk;

use clusternor_core::{Error, Key, Result};

use self::subspace::Subspace;
use self::walk::{LANES, Walk};
use crate::{Analysis, Graph};

/// Residuals of less than this are rounding.
const LEAST_RESIDUAL: f64 = 1e-12;

/// Gives each vertex a few coordinates, so that those with strong edges between them lie close together.
/// k-means on those is spectral clustering. Directions and loops are ignored.
///
/// ```
/// use clusternor::graph::{EdgeList, Embedding, Graph};
///
/// let path = Graph::new(EdgeList::new(&[[0, 1], [1, 2], [2, 3]]))?;
/// let found = Embedding::new(2).fit(&path)?;
/// assert!((found.eigenvalues[1] - 0.5).abs() < 1e-9);
/// assert!(found.values[1] * found.values[7] < 0.0); // the two ends are on opposite sides
/// # Ok::<(), clusternor::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Embedding {
    dims: usize,
    tol: f64,
    max_passes: usize,
    seed: u64,
}

/// The coordinates of a graph's vertices.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Coordinates {
    /// Row-major: those of each vertex in turn. A vertex without edges has zeros.
    pub values: Vec<f64>,
    /// For each coordinate, that of the normalized Laplacian, from 0 up to 2.
    pub eigenvalues: Vec<f64>,
    /// The components that have edges. Each of the largest has one of the first coordinates to itself.
    pub components: usize,
    /// Whether the tolerance was met within the limit on passes.
    pub converged: bool,
}

impl Coordinates {
    /// What the programs and packages say of `components` and `converged`.
    #[doc(hidden)]
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        if self.components > self.eigenvalues.len() {
            warnings.push(format!(
                "the graph has {} components, and the eigenvectors tell only the {} largest apart",
                self.components,
                self.eigenvalues.len()
            ));
        }
        if !self.converged {
            warnings.push("the eigenvectors had not converged at the limit on passes".into());
        }
        warnings
    }
}

/// The vectors of a block, if so many are wanted. The spare ones widen the gap.
fn block_width(wanted: usize) -> usize {
    (wanted + (wanted / 3).max(5)).next_multiple_of(LANES)
}

impl Embedding {
    /// Looks for so many coordinates. The first is constant if the graph is connected.
    pub fn new(dims: usize) -> Self {
        Self {
            dims,
            tol: 1e-4,
            max_passes: 10_000,
            seed: 0,
        }
    }

    /// Stops once each vector's residual is this share of the eigenvalues' range. Default: 1e-4.
    pub fn tol(mut self, tol: f64) -> Self {
        self.tol = tol;
        self
    }

    /// Stops after about so many passes over the edges. Default: 10,000.
    pub fn max_passes(mut self, passes: usize) -> Self {
        self.max_passes = passes;
        self
    }

    /// Chooses the vectors at the start. Default: 0.
    pub fn seed(mut self, seed: u64) -> Self {
        self.seed = seed;
        self
    }

    #[doc(hidden)]
    pub fn bytes_per_vertex(dims: usize) -> usize {
        3 * size_of::<f64>() * block_width(dims.min(1 << 16)) + 24
    }

    #[doc(hidden)]
    pub fn fixed_bytes(dims: usize) -> usize {
        (subspace::CHUNKS + 12) * size_of::<f64>() * block_width(dims.min(1 << 16)).pow(2)
    }

    #[doc(hidden)]
    pub fn check(&self) -> Result<()> {
        if self.dims == 0 {
            return Err(Error::Parameter(
                "the number of coordinates must be at least 1, not 0".into(),
            ));
        }
        if !(0.0..1.0).contains(&self.tol) {
            return Err(Error::Parameter(format!(
                "tol must be from 0 to below 1, not {}",
                self.tol
            )));
        }
        Ok(())
    }

    /// Finds the coordinates. Each has a sum of squares of 1, where a vertex counts by its degree.
    pub fn fit(&self, graph: &Graph) -> Result<Coordinates> {
        self.check()?;
        let graph = &graph.with_strengths("an embedding")?;
        if self.dims > graph.vertices() {
            let cause = format!(
                "{} vertices cannot have {} coordinates; ask for fewer",
                graph.vertices(),
                self.dims
            );
            return Err(Error::Data(cause));
        }
        let lists = graph.undirected()?;
        let components = graph.components_in_passing()?;
        let _state = graph.reserve(Analysis::Embedding(self.dims))?;
        graph.drive(|| {
            let walk = Walk::new(lists, components)?;
            let constant = walk.components().min(self.dims);
            let wanted = (self.dims - constant).min(walk.freedom());
            let mut found = Coordinates {
                values: Vec::new(),
                eigenvalues: vec![0.0; constant],
                components: walk.components(),
                converged: true,
            };
            let mut vectors = Vec::new();
            if wanted > 0 {
                let mut subspace = Subspace::drawn(
                    &walk,
                    block_width(wanted),
                    Key::new(self.seed).purpose("embedding"),
                )?;
                found.converged = self.converge(graph, &mut subspace, wanted)?;
                found.eigenvalues.extend(
                    subspace.values[..wanted]
                        .iter()
                        .map(|value| (1.0 - value).max(0.0)),
                );
                vectors = subspace.into_leading(wanted);
            }
            // Only vertices without edges are left, and the walk makes nothing of their values.
            found.eigenvalues.resize(self.dims, 1.0);
            found.values = vec![0.0; self.dims * graph.vertices()];
            for (vertex, row) in found.values.chunks_mut(self.dims).enumerate() {
                walk.write_constants(vertex, &mut row[..constant]);
                row[constant..][..wanted].copy_from_slice(&vectors[vertex * wanted..][..wanted]);
            }
            Ok(found)
        })
    }

    /// Returns whether the wanted vectors met the tolerance.
    fn converge(&self, graph: &Graph, subspace: &mut Subspace<'_>, wanted: usize) -> Result<bool> {
        let mut course = graph.course("embed", || {
            let counts = [
                ("dims", self.dims as u64),
                ("max_passes", self.max_passes as u64),
                ("the seed", self.seed),
            ];
            counts
                .map(|(name, count)| (name, count.to_string()))
                .into_iter()
                .chain([("tol", self.tol.to_string())])
                .collect()
        })?;
        let mut passes = 0;
        let mut degree = 4;
        course.resume(&mut [&mut subspace.vectors, &mut passes, &mut degree])?;
        loop {
            let residual = subspace.rotate()?[..wanted]
                .iter()
                .copied()
                .fold(0.0, f64::max);
            let least = subspace.values[subspace.values.len() - 1];
            let is_met = residual <= (self.tol * (1.0 - least)).max(LEAST_RESIDUAL);
            if is_met || passes >= self.max_passes {
                return Ok(is_met);
            }
            // The cut stays below the wanted values, even if all in the block are equal.
            let cut = least
                .min(subspace.values[wanted - 1] - residual / 2.0)
                .max(-0.999);
            degree = subspace.filter(cut, subspace.values[0] + residual, 2 * degree)?;
            passes += degree;
            course.advance(&mut [&mut subspace.vectors, &mut passes, &mut degree])?;
        }
    }
}
