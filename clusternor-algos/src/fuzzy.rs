//! Fuzzy C-means: minimizes `Σ w u^m |x − c|²` over the centers and each row's memberships `u`,
//! which sum to 1.
//!
//! Bezdek, "Pattern recognition with fuzzy objective function algorithms" (1981). Memberships
//! follow from the centers, so they are used as they are computed and never stored. An iteration
//! takes O(nkd) time, O(kd) memory a worker, and none for each row.

use std::ops::Range;

use clusternor_core::{
    Algorithm, Base, Block, ClusterSums, Data, Dist, Dtype, Error, Footprint, Job, Key, Layout,
    Portable, Result, RowState, Sem, Snapshot, Span, Step, StopReason, Sum,
};
use ndarray::Array2;

use crate::centers::Centers;
use crate::divisive::refine;
use crate::empty_columns::{EmptyColumns, WideModel};
use crate::footprint::Sizes;
use crate::kmeans::{Refinement, Starts};
use crate::model::check_centers;
use crate::operations::Nearest;
use crate::parameters::{Describe, check_tol, parameters, require};
use crate::view::fit_on_fastest_view;
use crate::{Distances, Init, Metric, Model, SoftSums, Warning, distinct, on_fastest_view};

const NAME: &str = "fuzzy";
/// Centers count as one if their squared distance is under this share of their rows' mean cost.
const COLLAPSED: f64 = 0.01;
/// The usual fuzziness, and those that are tried after it. The more columns there are, the lower
/// the one at which all centers slide to the mean.
const DEFAULT_FUZZINESS: [f64; 6] = [2.0, 1.5, 1.2, 1.1, 1.05, 1.02];

/// None unless the user gave one.
#[derive(Clone, Copy, Debug)]
struct Fuzziness(Option<f64>);

impl Fuzziness {
    fn candidates(&self) -> &[f64] {
        self.0
            .as_ref()
            .map_or(&DEFAULT_FUZZINESS, std::slice::from_ref)
    }
}

impl From<f64> for Fuzziness {
    fn from(given: f64) -> Self {
        Self(Some(given))
    }
}

/// The default starts as a given 2 does, so either resumes the other.
impl Describe for Fuzziness {
    fn describe(&self) -> Option<String> {
        self.candidates()[0].describe()
    }
}

/// Fuzzy C-means: each row belongs to every cluster by a degree, its membership, and these sum
/// to 1. It suits clusters that overlap. A row's label is its greatest membership, which is its
/// nearest center.
///
/// ```
/// use clusternor::FuzzyCMeans;
/// use clusternor::ndarray::array;
///
/// let rows = array![[0.0, 0.0], [0.0, 1.0], [9.0, 9.0], [9.0, 10.0]];
/// let model = FuzzyCMeans::new(2).fit(&rows)?;
/// let between = model.memberships(&array![[4.5, 5.0]])?;
/// assert!((between[[0, 0]] - 0.5).abs() < 0.01);
/// # Ok::<(), clusternor::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct FuzzyCMeans {
    k: usize,
    fuzziness: Fuzziness,
    init: Init,
    max_iter: usize,
    tol: f64,
    restarts: usize,
    seed: u64,
}

impl FuzzyCMeans {
    /// Looks for `k` clusters.
    pub fn new(k: usize) -> Self {
        Self {
            k,
            fuzziness: Fuzziness(None),
            init: Init::KMeansPlusPlus,
            max_iter: 300,
            tol: 1e-4,
            restarts: 1,
            seed: 0,
        }
    }
}

parameters!(
    FuzzyCMeans
        + k {
            /// The exponent m, above 1. Near 1 it is k-means. Default: 2, which is several times
            /// faster than any other, or else the first of 1.5, 1.2, 1.1, 1.05 and 1.02 at which
            /// the centers stay apart. [`Model::fuzziness`] tells which.
            fuzziness: f64,
            /// Where the centers start. Default: [`Init::KMeansPlusPlus`].
            init: Init,
            /// The most updates of the centers. Default: 300.
            max_iter: usize,
            /// As for [`KMeans`](crate::KMeans::tol).
            tol: f64,
            /// The number of starts, of which the one with the least objective is kept. Default: 1.
            restarts: usize,
        }
);

impl Algorithm for FuzzyCMeans {
    type Model = Model;

    fn parameters(&self) -> Vec<(String, String)> {
        self.described()
    }

    fn footprint(&self, layout: Layout, dtype: Dtype) -> Footprint {
        let model = WideModel::blends(layout, self.k);
        EmptyColumns::with(&self.init).footprint(layout, model, |layout| {
            let sizes = Sizes::new(layout, dtype, self.k);
            sizes.seeding(&self.init).or(sizes.fuzzy())
        })
    }

    fn fit_job(&self, job: &Job<'_>) -> Result<Model> {
        fit_on_fastest_view(job, EmptyColumns::with(&self.init), |job| {
            self.fit_view(job)
        })
    }
}

impl FuzzyCMeans {
    fn fit_view(&self, job: &Job<'_>) -> Result<Model> {
        check_tol(self.tol)?;
        let candidates = self.fuzziness.candidates();
        let first = candidates[0];
        require(
            first > 1.0 && first.is_finite(),
            "fuzziness",
            "a finite number above 1",
            first,
        )?;
        let starts = Starts::new(job, self.k, &self.init, self.restarts, self.seed)?;
        if let Some(centers) = distinct::instead_of(job, self.k, &self.init, self.max_iter > 0)? {
            let model = Model {
                converged: true,
                ..self.improve(job, centers, first, 0)?
            };
            return Ok(distinct::conclude(job, model, self.k, &self.init));
        }
        let fit = |fuzziness: f64| {
            let mut model = starts.best(job, |mut centers| {
                if fuzziness > 2.0 && self.max_iter > 0 {
                    move_off_rows(job, &mut centers)?;
                }
                self.improve(job, centers, fuzziness, self.max_iter)
            })?;
            if self.max_iter > 0 {
                model.warnings.extend(collapse(job, &model)?);
            }
            Ok::<_, Error>(model)
        };
        let is_collapse = |warning: &Warning| matches!(warning, Warning::CollapsedCenters { .. });
        let (&last, earlier) = candidates.split_last().expect("there is a candidate");
        for &fuzziness in earlier {
            let model = fit(fuzziness)?;
            if !model.warnings.iter().any(is_collapse) {
                return Ok(model);
            }
        }
        fit(last)
    }
}

/// Moves each center that lies on a row to the mean of the rows nearest to it. That row's
/// membership is 1, and at a high fuzziness all others together weigh too little to move it.
fn move_off_rows(job: &Job<'_>, centers: &mut Array2<f64>) -> Result<()> {
    let nearest = Nearest::new(job, centers, &[]);
    let empty = ClusterSums::new(job, centers.nrows())?;
    let (sums, rows_on) = job.scan(
        || (empty.share(), vec![0_u64; centers.nrows()]),
        |block, (sums, rows_on)| {
            let found = nearest.of(block, 1);
            sums.join(block, |row| found[row].center);
            for neighbor in found.iter().filter(|neighbor| neighbor.squared == 0.0) {
                rows_on[neighbor.center as usize] += 1;
            }
        },
    )?;
    sums.write_means(job, centers, |center| {
        rows_on[center] > 0 && sums.rows(center) > 0
    });
    Ok(())
}

/// A warning if some centers are far closer to each other than to their rows.
fn collapse(job: &Job<'_>, model: &Model) -> Result<Option<Warning>> {
    let k = model.k();
    let count_apart = |mean_cost: &(dyn Fn([usize; 2]) -> f64 + Sync)| {
        let is_first = |center: usize| {
            (0..center).all(|other| {
                let pair = [center, other].map(|index| model.centers.center(index));
                job.squared_distance(pair[0], pair[1]) > COLLAPSED * mean_cost([center, other])
            })
        };
        job.map(k, is_first).into_iter().filter(|&is| is).count()
    };
    if count_apart(&|_| model.inertia / job.total_weight()) == k {
        return Ok(None);
    }
    // Tight clusters may be close together and still apart, so their own costs decide.
    let labelling = Refinement::new(0, 0.0);
    let (parts, _) =
        job.unrecorded(|job| refine(job, model.centers.clone(), labelling, Key::new(0)))?;
    let distinct = count_apart(&|pair| {
        let [first, second] = pair.map(|center| &parts[center]);
        match first.weight + second.weight {
            0.0 => model.inertia / job.total_weight(),
            weight => (first.inertia + second.inertia) / weight,
        }
    });
    Ok((distinct < k).then_some(Warning::CollapsedCenters { k, distinct }))
}

impl FuzzyCMeans {
    fn improve(
        &self,
        job: &Job<'_>,
        centers: Array2<f64>,
        fuzziness: f64,
        max_iter: usize,
    ) -> Result<Model> {
        let least_movement = self.tol * job.summary()?.mean_variance();
        let mut iteration = Iteration {
            memberships: Memberships::new(job, &centers, fuzziness),
            centers,
            sums: SoftSums::default(),
            least_movement,
        };
        let outcome = job.step("fuzzy", || job.run(&mut iteration, max_iter))?;
        let objective = job.scan(Sum::default, |block, total| {
            total.add(iteration.memberships.objective(block))
        })?;
        let model = Model {
            iterations: outcome.iterations,
            converged: outcome.stop == StopReason::Converged,
            objective: Some(objective.value()),
            fuzziness: Some(fuzziness),
            ..Model::new(NAME, iteration.centers)
        };
        model.evaluate_viewed(job)
    }
}

/// A scaled pull that outweighs all others, and still cannot overflow a sum.
const MOST_PULL: f64 = 1e30;

struct Iteration {
    centers: Array2<f64>,
    memberships: Memberships,
    /// What the next pass adds to.
    sums: SoftSums,
    least_movement: f64,
}

impl Base for Iteration {
    type State = ();
    /// For each center, `Σ w u^m` and `Σ w u^m x`.
    type Partial = SoftSums;

    fn new_state(&self, _: &Span<'_>) {}

    fn new_partial(&self) -> SoftSums {
        self.sums.share()
    }

    fn snapshot(&self) -> Option<Result<Snapshot>> {
        Some(Snapshot::of(&self.centers))
    }

    fn restore(&mut self, snapshot: &Snapshot, job: &Job<'_>) -> Result<()> {
        self.centers = snapshot.read()?;
        self.memberships = Memberships::new(job, &self.centers, self.memberships.fuzziness);
        Ok(())
    }

    fn mm_step(&self, block: &Block<'_>, (): &mut (), sums: &mut SoftSums) {
        let Memberships {
            distances,
            fuzziness,
            ..
        } = &self.memberships;
        if *fuzziness == 2.0 && sums.add_by_inverses(block, distances) {
            return;
        }
        // Where a membership of 1/k would underflow, all are scaled by k, which changes no mean.
        let k = self.memberships.k as f64;
        let scale = if *fuzziness * libm::log(k) > 600.0 {
            k
        } else {
            1.0
        };
        sums.add(block, distances, |_, row| {
            self.memberships.replace_squared(row);
            for membership in row {
                let pull = match *membership * scale {
                    scaled if *fuzziness == 2.0 => scaled * scaled,
                    scaled => libm::pow(scaled, *fuzziness),
                };
                *membership = pull.min(MOST_PULL);
            }
        });
    }

    fn update(&mut self, sums: SoftSums, job: &Job<'_>, _: &mut RowState<()>) -> Result<Step> {
        let old = self.centers.clone();
        sums.write_means(job, &self.memberships.distances, &mut self.centers);
        self.sums = SoftSums::default();
        self.memberships = Memberships::new(job, &self.centers, self.memberships.fuzziness);
        let movement = job.squared_distance(self.centers.flat(), old.flat());
        job.note_change(movement);
        Ok(if movement <= self.least_movement {
            Step::Converged
        } else {
            Step::Continue
        })
    }
}

impl Sem for Iteration {}

impl Dist for Iteration {
    const PORTABLE: Option<Portable<Self::State>> = Some(Portable::STATE);
}

/// With `r` a row's least squared distance over that to a center, its membership is proportional to
/// `r^(1/(m−1))`. As `r` is at most 1, nothing overflows however close m is to 1.
struct Memberships {
    distances: Distances,
    k: usize,
    fuzziness: f64,
}

impl Memberships {
    fn new(job: &Job<'_>, centers: &Array2<f64>, fuzziness: f64) -> Self {
        Self {
            distances: Distances::squared(job, centers.flat()),
            k: centers.nrows(),
            fuzziness,
        }
    }

    /// Replaces one row's squared distances with its memberships, and returns its term of the
    /// objective.
    fn replace_squared(&self, memberships: &mut [f64]) -> f64 {
        let least =
            memberships.iter().fold(
                f64::MAX,
                |least, &squared| if squared < least { squared } else { least },
            );
        for value in &mut *memberships {
            *value = if *value == least { 1.0 } else { least / *value };
        }
        if self.fuzziness != 2.0 {
            memberships
                .iter_mut()
                .for_each(|ratio| *ratio = libm::pow(*ratio, 1.0 / (self.fuzziness - 1.0)));
        }
        let share = 1.0 / memberships.iter().sum::<f64>();
        memberships
            .iter_mut()
            .for_each(|membership| *membership *= share);
        least
            * if self.fuzziness == 2.0 {
                share
            } else {
                libm::pow(share, self.fuzziness - 1.0)
            }
    }

    fn objective(&self, block: &Block<'_>) -> f64 {
        let mut memberships = vec![0.0; self.k];
        let mut total = 0.0;
        self.distances
            .for_each_of(block, 0..block.len, |row, squared| {
                memberships.copy_from_slice(squared);
                total += block.weight(row) * self.replace_squared(&mut memberships);
            });
        total
    }

    fn of_rows(&self, block: &Block<'_>, rows: Range<usize>) -> Vec<f64> {
        let mut memberships = Vec::with_capacity(rows.len() * self.k);
        self.distances.for_each_of(block, rows, |_, squared| {
            memberships.extend_from_slice(squared)
        });
        for row in memberships.chunks_exact_mut(self.k) {
            self.replace_squared(row);
        }
        memberships
    }
}

impl Model {
    /// For a fuzzy model, the memberships of some rows in memory, n × k. For topics, their shares.
    pub fn memberships<'a>(&self, rows: impl Into<Data<'a>>) -> Result<Array2<f64>> {
        self.collect(rows.into(), |job, sink| self.stream_memberships(job, sink))
    }

    /// Hands `sink` the rows of [`memberships`](Self::memberships) in order, some at a time.
    pub fn stream_memberships(
        &self,
        job: &Job<'_>,
        sink: impl FnMut(&[f64]) -> Result<()>,
    ) -> Result<()> {
        if self.metric == Metric::Topics {
            return self.stream_shares(job, sink);
        }
        let Some(fuzziness) = self.fuzziness else {
            return Err(Error::Parameter(format!(
                "a {} model has no memberships; fit fuzzy or topics",
                self.algorithm
            )));
        };
        check_centers(job, &self.centers)?;
        on_fastest_view(job, |job| {
            let memberships = Memberships::new(job, &self.centers, fuzziness);
            job.stream(
                self.k(),
                |block, rows| memberships.of_rows(block, rows),
                sink,
            )
        })
    }
}
