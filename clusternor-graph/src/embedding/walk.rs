//! The walk, applied to a block of vectors: a row of values for each vertex.

use clusternor_core::Result;

use crate::Partition;
use crate::lists::Adjacency;

/// A row's length is a multiple of this, and so many of its values are summed at once.
pub(super) const LANES: usize = 8;

const NO_COMPONENT: u32 = u32::MAX;

pub(super) struct Walk<'a> {
    pub(super) lists: Adjacency<'a>,
    /// The weight of each vertex's edges, by which it counts in every product of two vectors.
    pub(super) strengths: Vec<f64>,
    /// Each vertex's, among those that have any weight, from the largest.
    components: Vec<u32>,
    volumes: Vec<f64>,
}

/// The next vectors of a recurrence, as so many times the walk of the latest, the latest, and those
/// before.
pub(super) type Recurrence = [f64; 3];

impl<'a> Walk<'a> {
    pub(super) fn new(lists: Adjacency<'a>, components: Partition) -> Result<Self> {
        let strengths = lists.map(|_, list| list.strength())?;
        let mut volumes = vec![0.0; components.sizes.len()];
        for (&label, strength) in components.labels.iter().zip(&strengths) {
            volumes[label as usize] += strength;
        }
        let mut count = 0;
        let numbers = Vec::from_iter(volumes.iter().map(|&volume| {
            count += u32::from(volume > 0.0);
            count.wrapping_sub(1)
        }));
        volumes.retain(|&volume| volume > 0.0);
        let mut components = components.labels;
        for (label, &strength) in components.iter_mut().zip(&strengths) {
            *label = if strength > 0.0 {
                numbers[*label as usize]
            } else {
                NO_COMPONENT
            };
        }
        Ok(Self {
            lists,
            strengths,
            components,
            volumes,
        })
    }

    pub(super) fn components(&self) -> usize {
        self.volumes.len()
    }

    /// The number of eigenvectors that are not constant on the components.
    pub(super) fn freedom(&self) -> usize {
        self.strengths
            .iter()
            .filter(|&&strength| strength > 0.0)
            .count()
            - self.components()
    }

    /// Writes a vertex's values in the vectors that are constant on each of the first components.
    pub(super) fn write_constants(&self, vertex: usize, zeros: &mut [f64]) {
        let component = self.components[vertex] as usize;
        if let Some(value) = zeros.get_mut(component) {
            *value = 1.0 / self.volumes[component].sqrt();
        }
    }

    /// Each block's rows.
    fn parts<'v>(
        &self,
        mut rows: &'v mut [f64],
        width: usize,
    ) -> impl Iterator<Item = &'v mut [f64]> {
        self.lists.lists.blocks().iter().map(move |block| {
            rows.split_off_mut(..block.len() * width)
                .expect("whole rows")
        })
    }

    /// Writes the next vectors over those `before`.
    pub(super) fn step(
        &self,
        latest: &[f64],
        before: &mut [f64],
        factors: Recurrence,
    ) -> Result<()> {
        let width = latest.len() / self.strengths.len();
        let parts = self.parts(before, width).enumerate();
        let latest = latest.as_chunks::<LANES>().0;
        let pieces = width / LANES;
        self.lists.visit_blocks(
            parts,
            |_, request| request.all(),
            |block, rows| {
                for ((vertex, list), row) in block
                    .lists()
                    .zip(rows.as_chunks_mut::<LANES>().0.chunks_mut(pieces))
                {
                    let per_strength = factors[0] / self.strengths[vertex].max(1e-200);
                    for (piece, out) in row.iter_mut().enumerate() {
                        let mut sums = [0.0; LANES];
                        for (other, weight) in list.arcs() {
                            let values = &latest[other * pieces + piece];
                            sums = std::array::from_fn(|lane| sums[lane] + weight * values[lane]);
                        }
                        let own = &latest[vertex * pieces + piece];
                        *out = std::array::from_fn(|lane| {
                            per_strength * sums[lane]
                                + factors[1] * own[lane]
                                + factors[2] * out[lane]
                        });
                    }
                }
            },
        )?;
        Ok(())
    }

    /// Takes from each vector its mean on each component, and all of it where a vertex has no weight.
    pub(super) fn center(&self, rows: &mut [f64]) -> Result<()> {
        let width = rows.len() / self.strengths.len();
        let mut means = vec![0.0; self.components() * width];
        for ((row, &component), strength) in rows
            .chunks(width)
            .zip(&self.components)
            .zip(&self.strengths)
        {
            if let Some(volume) = self.volumes.get(component as usize) {
                let share = strength / volume;
                means[component as usize * width..]
                    .iter_mut()
                    .zip(row)
                    .for_each(|(mean, value)| *mean += share * value);
            }
        }
        let tasks = self.parts(rows, width).zip(self.lists.lists.blocks());
        self.lists.run_tasks(tasks, |_, (rows, vertices)| {
            for (row, &component) in rows
                .chunks_mut(width)
                .zip(&self.components[vertices.clone()])
            {
                match component {
                    NO_COMPONENT => row.fill(0.0),
                    _ => row
                        .iter_mut()
                        .zip(&means[component as usize * width..])
                        .for_each(|(value, mean)| *value -= mean),
                }
            }
        })?;
        Ok(())
    }
}
