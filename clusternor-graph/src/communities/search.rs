//! The order of the work: a *run* has iterations, each from the last one's result, and an iteration
//! goes through the levels. A step is one level.

use clusternor_core::{Key, Result};

use super::contraction::{Contracted, contract};
use super::level::{Level, Measure};
use super::units::Units;
use super::{Communities, Method, moving, refinement};
use crate::context::Course;
use crate::partition::renumber;
use crate::{Graph, Partition, StatePart};

/// A small graph has few communities, so one wrong choice costs much of its quality. It gets as many
/// runs as its vertices and arcs fit in this number, and the best result is kept.
const SPARE_WORK: usize = 1 << 17;
const MOST_RUNS: usize = 16;

/// Each vertex's place, its label, and its label from the last iteration.
const BYTES_PER_VERTEX: usize = 12;

/// Each vertex's community, and their quality.
struct Found {
    labels: Vec<u32>,
    quality: f64,
}

impl Default for Found {
    fn default() -> Self {
        Self {
            labels: Vec::new(),
            quality: f64::NEG_INFINITY,
        }
    }
}

#[derive(Default)]
struct State {
    run: usize,
    iteration: usize,
    level: usize,
    /// Each of the graph's vertices as a vertex of the level, unless that is the first.
    places: Vec<u32>,
    /// The communities of the level's vertices, unless that is the first.
    labels: Vec<u32>,
    /// The results of this run's last iteration, and of the best earlier run.
    last: Found,
    best: Found,
}

impl State {
    fn parts(&mut self) -> [&mut dyn StatePart; 9] {
        [
            &mut self.run,
            &mut self.iteration,
            &mut self.level,
            &mut self.places,
            &mut self.labels,
            &mut self.last.labels,
            &mut self.last.quality,
            &mut self.best.labels,
            &mut self.best.quality,
        ]
    }
}

pub(super) fn find(method: &Method, graph: &Graph, course: Course<'_>) -> Result<Communities> {
    let lists = graph.undirected()?;
    let ends = lists.arcs() + 2 * graph.shape().loops;
    if lists.is_weighted() || ends + lists.vertices() > u32::MAX as usize {
        find_in::<u64>(method, graph, course)
    } else {
        find_in::<u32>(method, graph, course)
    }
}

fn find_in<U: Units>(
    method: &Method,
    graph: &Graph,
    mut course: Course<'_>,
) -> Result<Communities> {
    let lists = graph.undirected()?;
    let given_bytes = method.start.as_deref().map_or(0, size_of_val);
    let _state = lists
        .context
        .memory
        .reserve((size_of::<U>() + BYTES_PER_VERTEX) * lists.vertices() + given_bytes)?;
    let measure = Measure::<U>::new(graph, method.objective, method.resolution())?;
    let first = measure.first_level(lists);
    let runs = (SPARE_WORK / (1 + lists.vertices() + lists.arcs())).clamp(1, MOST_RUNS);
    let mut state = State::default();
    course.resume(&mut state.parts())?;
    let mut contracted: Option<Contracted<U>> = None;
    if state.level > 0 {
        contracted = Some(contract(&first, &state.places, state.labels.len())?);
    }
    while state.run < runs {
        let level = contracted
            .as_ref()
            .map_or(first, |later| first.later(&later.lists, &later.sizes));
        contracted = step(method, &level, &mut state)?;
        course.advance(&mut state.parts())?;
    }
    let resolution = measure.resolution;
    drop(measure);
    Ok(Communities {
        partition: Partition::by_size(state.best.labels),
        quality: state.best.quality,
        resolution,
    })
}

/// Moves a level's vertices, and returns the next level if there is one.
fn step<U: Units>(
    method: &Method,
    level: &Level<'_, U>,
    state: &mut State,
) -> Result<Option<Contracted<U>>> {
    let key = Key::new(method.seed)
        .at(state.run)
        .at(state.iteration)
        .at(state.level);
    let mut labels = match (state.level, state.iteration) {
        (0, 0) => first_labels(method, level.sizes.len()),
        (0, _) => state.last.labels.clone(),
        _ => std::mem::take(&mut state.labels),
    };
    moving::move_vertices(level, &mut labels, key.purpose("moving"))?;
    let mut groups = if method.refines {
        refinement::refine(level, &labels, key.purpose("refinement"))?
    } else {
        labels.clone()
    };
    let count = renumber(&mut groups);
    let mut next_labels = vec![0; count];
    for (&group, label) in groups.iter().zip(labels) {
        next_labels[group as usize] = label;
    }
    renumber(&mut next_labels);
    let _groups =
        level
            .lists
            .context
            .memory
            .reserve(if state.level > 0 { 4 * groups.len() } else { 0 })?;
    let next = (count < groups.len())
        .then(|| contract(level, &groups, count))
        .transpose()?;
    if state.level == 0 {
        state.places = groups;
    } else {
        state
            .places
            .iter_mut()
            .for_each(|place| *place = groups[*place as usize]);
    }
    if next.is_some() {
        state.labels = next_labels;
        state.level += 1;
    } else {
        end_iteration(method, state, level.quality_if_all_are_alone()?);
    }
    Ok(next)
}

/// A run ends once an iteration gains nothing, or they are spent.
fn end_iteration(method: &Method, state: &mut State, quality: f64) {
    let labels = std::mem::take(&mut state.places);
    let has_gained = quality > state.last.quality;
    if has_gained {
        state.last = Found { labels, quality };
    }
    state.level = 0;
    state.iteration += 1;
    if !has_gained || state.iteration == method.iterations {
        let last = std::mem::take(&mut state.last);
        if last.quality > state.best.quality {
            state.best = last;
        }
        state.iteration = 0;
        state.run += 1;
    }
}

/// Labels that are below the number of vertices.
fn first_labels(method: &Method, vertices: usize) -> Vec<u32> {
    let Some(given) = &method.start else {
        return (0..vertices as u32).collect();
    };
    let mut sorted = given.clone();
    sorted.sort_unstable();
    let place = |label| sorted.partition_point(|other| other < label) as u32;
    given.iter().map(place).collect()
}
