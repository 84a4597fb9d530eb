//! The rows of a job, as slabs that are read and indexed when they are needed.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use clusternor_algos::Metric;
use clusternor_core::{Error, Footprint, Job, Result, release_freed};

use super::cells::most_points;
use super::dense::DenseRows;
use super::plan::{Kind, Needs, Plan, Ruler, make_room};
use super::{Cells, Index, Postings, Structure, Tree};

/// Rows are numbered as labels are, in 32 bits with a sign.
const MOST_ROWS: usize = i32::MAX as usize;

pub(crate) struct Corpus<'a> {
    pub(crate) job: &'a Job<'a>,
    pub(super) plan: Arc<Plan>,
    /// Each row's cell, if there are cells.
    pub(super) labels: Vec<u32>,
    /// The job's rows that it has, unless it has all. They are numbered by their places here.
    chosen: Option<&'a [usize]>,
    slab_rows: usize,
    footprint: Footprint,
    /// The number of points before each slab, once those have been indexed.
    points_before: Vec<OnceLock<usize>>,
    /// The index of the only slab.
    whole: OnceLock<Arc<Index>>,
}

impl<'a> Corpus<'a> {
    pub(crate) fn new(job: &'a Job<'a>, metric: Metric, needs: Needs) -> Result<Self> {
        let ruler = Ruler::of(metric)?;
        check(job)?;
        job.reserve(
            needs.per_row.saturating_mul(job.rows()),
            "the rows' neighbors",
        )?;
        let (plan, labels) = Plan::new(job, ruler)?;
        Self::planned(job, Arc::new(plan), labels, needs)
    }

    /// Keeps only some ascending rows. Call it before any search.
    pub(crate) fn only(mut self, rows: &'a [usize]) -> Self {
        let labels = rows.iter().filter_map(|&row| self.labels.get(row));
        self.labels = labels.copied().collect();
        self.points_before
            .truncate(rows.len().div_ceil(self.slab_rows) + 1);
        Self {
            chosen: Some(rows),
            ..self
        }
    }

    pub(crate) fn rows(&self) -> usize {
        self.chosen.map_or(self.job.rows(), <[usize]>::len)
    }

    /// The job's number for one of these rows.
    pub(crate) fn in_job(&self, row: usize) -> usize {
        self.chosen.map_or(row, |chosen| chosen[row])
    }

    /// Other rows, which can be queries against these.
    pub(crate) fn of_queries<'b>(&self, job: &'b Job<'b>, needs: Needs) -> Result<Corpus<'b>> {
        check(job)?;
        if job.dims() != self.job.dims() {
            return Err(Error::Data(format!(
                "the new rows have {} columns, but the fitted ones have {}",
                job.dims(),
                self.job.dims()
            )));
        }
        Corpus::planned(
            job,
            Arc::clone(&self.plan),
            self.plan.labels_of(job)?,
            needs,
        )
    }

    /// A few of these rows as queries, which the budget has allowed for.
    pub(crate) fn of_sample<'b>(&self, job: &'b Job<'b>) -> Result<Corpus<'b>> {
        Ok(Corpus::cut(
            job,
            Arc::clone(&self.plan),
            self.plan.labels_of(job)?,
            (1, self.footprint),
        ))
    }

    fn planned(job: &'a Job<'a>, plan: Arc<Plan>, labels: Vec<u32>, needs: Needs) -> Result<Self> {
        let slabs = needs.slabs(job)?;
        Ok(Self::cut(
            job,
            plan,
            labels,
            (slabs, needs.with_slabs(slabs, job.layout(), job.dtype())),
        ))
    }

    fn cut(
        job: &'a Job<'a>,
        plan: Arc<Plan>,
        labels: Vec<u32>,
        (slabs, footprint): (usize, Footprint),
    ) -> Self {
        let slab_rows = job.rows().div_ceil(slabs);
        let mut points_before = vec![OnceLock::from(0)];
        points_before.resize(job.rows().div_ceil(slab_rows) + 1, OnceLock::new());
        Self {
            job,
            plan,
            labels,
            chosen: None,
            slab_rows,
            footprint,
            points_before,
            whole: OnceLock::new(),
        }
    }

    pub(crate) fn has_cells(&self) -> bool {
        self.plan.model.is_some()
    }

    pub(crate) fn ruler(&self) -> Ruler {
        self.plan.ruler
    }

    pub(crate) fn slabs(&self) -> Range<usize> {
        0..self.points_before.len() - 1
    }

    /// Whether the budget can give so many bytes, beyond those that were planned.
    pub(super) fn has_room_for(&self, bytes: usize) -> bool {
        let fixed = self.footprint.fixed.saturating_add(bytes);
        make_room(
            self.job,
            Footprint {
                fixed,
                ..self.footprint
            },
        )
        .is_ok()
    }

    /// A slab's index, which is the same each time. Slabs must first be asked for in order.
    pub(crate) fn index(&self, slab: usize) -> Result<Arc<Index>> {
        if let Some(index) = self.whole.get() {
            return Ok(Arc::clone(index));
        }
        let is_whole = self.slabs().len() == 1;
        if !is_whole {
            release_freed();
        }
        let rows = slab * self.slab_rows..self.rows().min((slab + 1) * self.slab_rows);
        let mut index = self.job.phase("index", || self.build(rows))?;
        index.points.before = *self.points_before[slab]
            .get()
            .expect("the earlier slabs were indexed");
        self.points_before[slab + 1].get_or_init(|| index.points.before + index.points.len());
        let index = Arc::new(index);
        if is_whole {
            self.whole.get_or_init(|| Arc::clone(&index));
        }
        Ok(index)
    }

    /// Visits the index of each slab as the targets of some queries. If those are one of these slabs,
    /// that comes first, and is not read again.
    pub(crate) fn for_each_target(
        &self,
        own: Option<(usize, &Index)>,
        mut visit: impl FnMut(&Index) -> Result<()>,
    ) -> Result<()> {
        own.iter().try_for_each(|(_, index)| visit(index))?;
        let mut others = self
            .slabs()
            .filter(|&slab| own.is_none_or(|own| own.0 != slab));
        others.try_for_each(|slab| visit(&*self.index(slab)?))
    }

    fn build(&self, rows: Range<usize>) -> Result<Index> {
        let Plan { ruler, kind, model } = &*self.plan;
        let runtime = self.job.runtime();
        let in_job = Vec::from_iter(rows.clone().map(|row| self.in_job(row)));
        if *kind == Kind::Postings {
            let (postings, points, groups) = Postings::read(self.job, &in_job, rows, *ruler)?;
            return Ok(Index {
                points,
                groups,
                structure: Structure::Postings(postings),
            });
        }
        let dense = DenseRows::read(self.job, &in_job, *ruler, *kind)?;
        drop(in_job);
        let labels = self.labels.get(rows.clone()).unwrap_or_default();
        Ok(runtime.install(|| {
            let mut points = dense.distinct(&rows, labels);
            let (structure, groups) = match model {
                Some(model) => {
                    let cells = Cells::new(
                        runtime.cpu(),
                        dense,
                        (&mut points, most_points(self.job.layout())),
                        labels,
                        model.centers(),
                    );
                    let groups = cells.groups();
                    (Structure::Cells(cells), groups)
                }
                None => {
                    let tree = Tree::new(&dense, &mut points);
                    (Structure::Tree(tree), Tree::groups(points.len()))
                }
            };
            Index {
                points,
                groups,
                structure,
            }
        }))
    }
}

pub(super) fn check(job: &Job<'_>) -> Result<()> {
    if job.ranks().count() > 1 {
        return Err(Error::Parameter(
            "neighbors are not shared among ranks; use an engine of one process".into(),
        ));
    }
    if job.has_weights() {
        return Err(Error::Parameter(
            "algorithms on neighbors take no weights; repeat the rows instead".into(),
        ));
    }
    if job.rows() > MOST_ROWS {
        return Err(Error::Data(format!(
            "there are {} rows, and a search takes at most {MOST_ROWS}",
            job.rows()
        )));
    }
    Ok(())
}
