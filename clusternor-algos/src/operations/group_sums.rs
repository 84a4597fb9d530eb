//! The sums of groups of pooled sparse rows, and what it costs a row to join or leave one.
//!
//! The sums are held by column, so that each entry of a row adds one run of memory to its products
//! with all groups, and a row that moves changes only its own columns. Every lane takes the same
//! operations in the same order on any processor.

use clusternor_core::kernel::{Aligned, prefetch_slice};
use clusternor_core::simd::{f32x16, prelude::*};
use clusternor_core::{Job, Result, with_simd};

use super::sparse_pool::{PooledRow, SparsePool};

pub(crate) const LANES: usize = 16;
/// The rows that one task scores.
const TASK_ROWS: usize = 64;

/// A row's own group and the best other, as they stood when it was scored. Costs are for a unit of
/// weight.
#[derive(Clone, Copy, Default)]
pub(crate) struct Choice {
    /// Its cost at its own group's center.
    pub(crate) cost: f32,
    pub(crate) rival: u32,
    /// What joining the rival would add to the objective.
    pub(crate) rival_cost: f32,
    pub(crate) would_gain: bool,
}

/// What is known of a group besides its sum.
#[derive(Clone, Copy, Default)]
pub(crate) struct Group {
    pub(crate) rows: usize,
    weight: f64,
    /// The squared length of its sum.
    squared: f64,
}

pub(crate) struct GroupSums {
    /// For each column, `vectors` vectors.
    sums: Aligned<f32>,
    vectors: usize,
    pub(crate) groups: Vec<Group>,
    are_directions: bool,
}

/// Some numbers for each group, from which a row's costs follow. An empty group's are infinite.
struct Terms([Vec<[f32; LANES]>; 3]);

impl GroupSums {
    /// So many groups, with all rows in the first. For directions the objective is the sum of
    /// cosine distances.
    pub(crate) fn new(pool: &SparsePool, groups: usize, are_directions: bool) -> Result<Self> {
        let vectors = groups.div_ceil(LANES);
        let mut all = Self {
            sums: Aligned::zeros(pool.columns.max(1) * vectors * LANES)?,
            vectors,
            groups: vec![Group::default(); groups],
            are_directions,
        };
        let first = &mut all.groups[0];
        let mut totals = vec![0.0; pool.columns];
        for row in (0..pool.len()).map(|row| pool.row(row)) {
            for &(column, value) in row.entries {
                totals[column as usize] += f64::from(row.weight * value);
            }
            first.rows += 1;
            first.weight += f64::from(row.weight);
        }
        for (sum, total) in all.sums.iter_mut().step_by(vectors * LANES).zip(totals) {
            *sum = total as f32;
            first.squared += f64::from(*sum) * f64::from(*sum);
        }
        Ok(all)
    }

    /// What the groups take from the objective, as against centers at the origin.
    pub(crate) fn merit(&self) -> f64 {
        let merit = |group: &Group| match self.are_directions {
            true => group.squared.max(0.0).sqrt(),
            false => group.squared / group.weight,
        };
        self.groups
            .iter()
            .filter(|group| group.rows > 0)
            .map(merit)
            .sum()
    }

    /// Adds a row to a group, or with a `sign` of −1 takes it out.
    #[inline]
    pub(crate) fn add(&mut self, row: PooledRow<'_>, group: u32, sign: isize) {
        let stride = self.vectors * LANES;
        let weight = row.weight * sign as f32;
        let sums = &mut self.sums[group as usize..];
        let mut rise = 0.0;
        for &(column, value) in row.entries {
            let sum = &mut sums[column as usize * stride];
            let old = f64::from(*sum);
            *sum += weight * value;
            rise += f64::from(*sum) * f64::from(*sum) - old * old;
        }
        let group = &mut self.groups[group as usize];
        group.squared += rise;
        group.rows = group.rows.wrapping_add_signed(sign);
        group.weight += f64::from(weight);
    }

    /// Whether a row lowers the objective by moving between two groups as they are now.
    #[inline]
    pub(crate) fn gains(&self, row: PooledRow<'_>, [from, to]: [u32; 2]) -> bool {
        let stride = self.vectors * LANES;
        let mut products = [0.0; 2];
        for &(column, value) in row.entries {
            let sums = &self.sums[column as usize * stride..];
            products[0] += value * sums[from as usize];
            products[1] += value * sums[to as usize];
        }
        self.groups[from as usize].rows > 1
            && self.change(row, to, products[1], 1.0)
                < 0.9999 * self.change(row, from, products[0], -1.0)
    }

    /// Asks for the memory that [`gains`](Self::gains) will read.
    #[inline]
    pub(crate) fn expect(&self, row: PooledRow<'_>, groups: [u32; 2]) {
        for &(column, _) in row.entries {
            for group in groups {
                let at = column as usize * self.vectors * LANES + group as usize;
                prefetch_slice(&self.sums[at..=at]);
            }
        }
    }

    /// What a row adds to the objective by joining a group, with a `sign` of 1, or takes from it by
    /// leaving, with −1. With 0 it is the row's cost at the center. `product` is with the group's
    /// sum.
    #[inline(always)]
    fn change(&self, row: PooledRow<'_>, group: u32, product: f32, sign: f64) -> f64 {
        let Group {
            weight, squared, ..
        } = self.groups[group as usize];
        let product = f64::from(product);
        let own = sign * f64::from(row.weight);
        if self.are_directions {
            let rise = 2.0 * product + own;
            let lengths = squared.max(0.0).sqrt() + (squared + own * rise).max(0.0).sqrt();
            return 1.0 - rise / lengths.max(1e-20);
        }
        let distance = f64::from(row.squared) + (squared / weight - 2.0 * product) / weight;
        distance * weight / (weight + own).max(1e-20)
    }

    /// Scores some rows against all groups, on all workers.
    pub(crate) fn choices(
        &self,
        job: &Job<'_>,
        pool: &SparsePool,
        rows: &[usize],
        labels: &[u32],
    ) -> Vec<Choice> {
        let terms = self.terms();
        job.count_distances(rows.len() * self.groups.len());
        let tasks = job.map(rows.len().div_ceil(TASK_ROWS), |task| {
            let rows = &rows[task * TASK_ROWS..rows.len().min((task + 1) * TASK_ROWS)];
            let mut products = vec![[0.0; LANES]; self.vectors];
            let mut choices = Vec::with_capacity(rows.len());
            with_simd!(job.cpu(), simd => for (index, &row) in rows.iter().enumerate() {
                let next = pool.row(*rows.get(index + 1).unwrap_or(&row));
                self.multiply(simd, pool.row(row), next, &mut products);
                choices.push(self.choose(simd, pool.row(row), labels[row], &terms, &mut products));
            });
            choices
        });
        tasks.concat()
    }

    fn terms(&self) -> Terms {
        let padding = [1.0, 1.0, f32::INFINITY];
        let mut terms = padding.map(|value| vec![[value; LANES]; self.vectors]);
        for (at, group) in self
            .groups
            .iter()
            .enumerate()
            .filter(|(_, group)| group.rows > 0)
        {
            let Group {
                weight, squared, ..
            } = *group;
            let values = match self.are_directions {
                true => [squared.max(0.0), squared.max(1e-20).sqrt(), 1.0],
                false => [weight, 2.0 / weight, squared / (weight * weight)],
            };
            for (terms, value) in terms.iter_mut().zip(values) {
                terms.as_flattened_mut()[at] = value as f32;
            }
        }
        Terms(terms)
    }

    #[inline(always)]
    fn multiply<S: Simd>(
        &self,
        simd: S,
        row: PooledRow<'_>,
        next: PooledRow<'_>,
        products: &mut [[f32; LANES]],
    ) {
        let sums = self.sums.as_chunks::<LANES>().0;
        let of = |column: u32| &sums[column as usize * self.vectors..][..self.vectors];
        for &(column, _) in next.entries {
            prefetch_slice(&of(column)[..self.vectors.min(4)]);
        }
        products.fill([0.0; LANES]);
        let (pairs, last) = row.entries.as_chunks::<2>();
        for &[(first, first_value), (second, second_value)] in pairs {
            for ((total, first), second) in products.iter_mut().zip(of(first)).zip(of(second)) {
                let both = f32x16::load_array_ref(simd, first) * first_value
                    + f32x16::load_array_ref(simd, second) * second_value;
                (f32x16::load_array_ref(simd, total) + both).store_array(total);
            }
        }
        for &(column, value) in last {
            for (total, sum) in products.iter_mut().zip(of(column)) {
                let term = f32x16::load_array_ref(simd, sum) * value;
                (f32x16::load_array_ref(simd, total) + term).store_array(total);
            }
        }
    }

    /// [`change`](Self::change) for joining, in all lanes.
    #[inline(always)]
    fn choose<S: Simd>(
        &self,
        simd: S,
        row: PooledRow<'_>,
        own: u32,
        Terms(terms): &Terms,
        products: &mut [[f32; LANES]],
    ) -> Choice {
        // NaN is never the least, so the row's own group is passed over.
        let own_product =
            std::mem::replace(&mut products.as_flattened_mut()[own as usize], f32::NAN);
        let mut least = f32x16::splat(simd, f32::MAX);
        let mut places = f32x16::splat(simd, 0.0);
        for (vector, product) in products.iter().enumerate() {
            let product = f32x16::load_array_ref(simd, product);
            let first = f32x16::load_array_ref(simd, &terms[0][vector]);
            let second = f32x16::load_array_ref(simd, &terms[1][vector]);
            let third = f32x16::load_array_ref(simd, &terms[2][vector]);
            let cost = if self.are_directions {
                let rise = product + product + row.weight;
                third - rise / (second + (first + rise * row.weight).abs().sqrt())
            } else {
                (third + row.squared - product * second) * first / (first + row.weight)
            };
            let is_less = cost.simd_lt(least);
            least = is_less.select(cost, least);
            places = is_less.select(f32x16::splat(simd, vector as f32), places);
        }
        let costs = least.to_array();
        let mut halves = costs;
        for width in [8, 4, 2, 1] {
            for lane in 0..width {
                let other = halves[lane + width];
                halves[lane] = if other < halves[lane] {
                    other
                } else {
                    halves[lane]
                };
            }
        }
        let lane = least.simd_eq(halves[0]).to_bitmask().trailing_zeros() as usize % LANES;
        Choice {
            cost: self.change(row, own, own_product, 0.0).max(0.0) as f32,
            rival: (places.to_array()[lane] as usize * LANES + lane) as u32,
            rival_cost: costs[lane],
            would_gain: f64::from(costs[lane]) < self.change(row, own, own_product, -1.0).min(1e37),
        }
    }
}
