//! From files to a graph, within the budget.

use std::path::PathBuf;

use clusternor_graph::{Analysis, Graph, GraphFile, Shape, Storage, TakeEdges, WeightKind};
use clusternor_io::{EdgeFile, EdgeOptions, read_edges};

use super::Combine;
use super::needs::{Budgets, Task, storage};
use crate::{Engine, Error, FileError, Result};

/// An input whose size is known, and whose lists have not been made.
pub(crate) struct Source {
    input: Input,
    /// As the input is to be read.
    pub(crate) shape: Shape,
    is_unweighted: bool,
}

enum Input {
    Built(GraphFile),
    /// With the budget that reading it took.
    Plain(Box<EdgeFile>, usize),
}

impl Source {
    pub(crate) fn open(engine: &Engine, paths: &[PathBuf], options: &EdgeOptions) -> Result<Self> {
        if engine.ranks().count() > 1 && paths.iter().any(|path| path.as_os_str() == "-") {
            let cause = "only one rank gets standard input; give a file that every host has";
            return Err(Error::Parameter(cause.into()));
        }
        let built = match paths {
            [path] => GraphFile::open(path)?,
            _ => None,
        };
        let (shape, input) = if let Some(file) = built {
            let shape = built_shape(&file, options);
            (
                shape.map_err(|cause| FileError::new(&paths[0], cause))?,
                Input::Built(file),
            )
        } else {
            let allowance = engine.allowance();
            let file = read_edges(paths, options, engine.reading(&allowance))?;
            (
                plain_shape(&file, options),
                Input::Plain(Box::new(file), allowance.peak()),
            )
        };
        Ok(Self {
            input,
            shape,
            is_unweighted: options.unweighted,
        })
    }

    /// The graph file, if it is one.
    #[cfg(feature = "cli")]
    pub(crate) fn built(&self) -> Option<&GraphFile> {
        match &self.input {
            Input::Built(file) => Some(file),
            Input::Plain(..) => None,
        }
    }

    /// Finds the greatest degree and the number of loops, on which the least budgets depend.
    pub(crate) fn survey(&mut self) -> Result<()> {
        let shape = &mut self.shape;
        match &self.input {
            Input::Built(file) => shape.greatest_degree = file.greatest_degree()?,
            Input::Plain(file, _) => {
                let mut degrees = vec![0u32; shape.vertices];
                let mut loops = 0;
                file.edges.for_each_chunk(|edges, _| -> Result<()> {
                    loops += edges.iter().filter(|ends| ends[0] == ends[1]).count();
                    for &end in edges.as_flattened() {
                        degrees[end as usize] = degrees[end as usize].saturating_add(1);
                    }
                    Ok(())
                })?;
                shape.greatest_degree = degrees.into_iter().max().unwrap_or(0) as usize;
                shape.loops = loops.min(shape.vertices);
            }
        }
        shape.greatest_degree = shape.greatest_degree.min(shape.vertices);
        Ok(())
    }

    fn heeds_vertex_weights(&self, analysis: Analysis) -> bool {
        use Analysis::{Any, Nothing, VertexParts};
        !self.is_unweighted && matches!(analysis, Any | Nothing | VertexParts(_))
    }

    /// A task, with what this input adds to it.
    fn with_own(&self, mut task: Task) -> Task {
        let vertex_weights = match &self.input {
            Input::Built(file) => {
                // Its ids are read once the state is gone.
                task.later_bytes += file.id_bytes();
                file.vertex_weight_bytes()
            }
            Input::Plain(file, reading) => {
                task.reading_bytes = task.reading_bytes.max(reading + task.held_bytes);
                task.held_bytes += file.ids.heap_bytes();
                size_of_val(&file.vertex_weights[..])
            }
        };
        task.held_bytes += vertex_weights;
        task
    }

    pub(crate) fn budgets(&self, engine: &Engine, task: Task) -> Budgets {
        let mut task = self.with_own(task);
        let shape = self.shape.read_for(task.analysis);
        let mut budgets = task.budgets(engine, shape);
        if let Input::Plain(file, _) = &self.input {
            task.held_bytes += file.edges.heap_bytes();
            (task.analysis, task.later_bytes) = (Analysis::Nothing, 0);
            for (mode, sorting) in task.budgets(engine, shape).least.into_iter().enumerate() {
                budgets.least[mode] = budgets.least[mode].max(sorting);
                budgets.enough[mode] = budgets.enough[mode].max(sorting);
            }
        }
        budgets
    }

    /// Where the edges go and what they must leave, or else the refusal. Several ranks leave them on
    /// disk, for each to take its share from.
    fn place(&mut self, engine: &Engine, task: Task) -> Result<(bool, Storage)> {
        let budget = engine.budget();
        // Where even the worst case fits, no pass need look for hubs.
        self.shape.greatest_degree = self.shape.vertices;
        if self
            .budgets(engine, task)
            .enough
            .iter()
            .any(|&bytes| bytes > budget.bytes)
        {
            self.survey()?;
        }
        let mut storage = storage(engine);
        let asked = (engine.ranks().count() > 1)
            .then_some(true)
            .or(storage.on_disk);
        let of_mode = |[in_memory, on_disk]: [usize; 2]| match asked {
            Some(true) => on_disk,
            Some(false) => in_memory,
            None => in_memory.min(on_disk),
        };
        // An analysis that is not known yet may well be a light one.
        let certain = match task.analysis {
            Analysis::Any => self.budgets(engine, Analysis::Nothing.into()),
            _ => self.budgets(engine, task),
        };
        storage.enough = of_mode(certain.enough);
        if of_mode(certain.least) > budget.bytes {
            let is_less_on_disk = certain.enough[1] < storage.enough;
            let remedy = if is_less_on_disk {
                ", or --mode disk"
            } else {
                ""
            };
            budget.require(storage.enough, "for this graph", remedy)?;
        }
        let Budgets { least, enough } = self.budgets(engine, task);
        let on_disk = asked.unwrap_or(enough[0] > budget.bytes && least[0] > least[1]);
        let shortfall = storage.enough.saturating_sub(budget.bytes);
        let working = self.with_own(task).working_bytes(engine, self.shape);
        storage.spared = (working + task.held_bytes).saturating_sub(shortfall);
        Ok((on_disk, storage))
    }

    /// Makes or loads the lists, and leaves room for a task.
    pub(crate) fn load(mut self, engine: &Engine, task: Task) -> Result<Graph> {
        let (on_disk, storage) = self.place(engine, task)?;
        let context = engine.graph_context(storage);
        let shape = self.shape.read_for(task.analysis);
        let heeds_vertex_weights = self.heeds_vertex_weights(task.analysis);
        let EdgeFile {
            ids,
            mut notes,
            edges,
            vertex_weights,
            ..
        } = match self.input {
            Input::Built(file) => return file.load(context, shape, heeds_vertex_weights, on_disk),
            Input::Plain(file, _) => *file,
        };
        let source = (edges.heap_bytes(), |take: TakeEdges<'_>| {
            edges.for_each_chunk(take)
        });
        // Repeats may turn out to be so many that the rest fits after all.
        let must_stay = engine.ranks().count() > 1 || storage.on_disk == Some(true);
        let stays = must_stay || (on_disk && shape.is_directed);
        let spared = storage.spared + size_of_val(&vertex_weights[..]);
        let mut graph = Graph::sort(context, (shape, ids), (!stays).then_some(spared), source)?;
        match vertex_weights.len() / shape.vertices.max(1) * usize::from(heeds_vertex_weights) {
            0 => {}
            1 => graph = graph.with_vertex_weights(vertex_weights)?,
            each => notes.push(format!(
                "each vertex has {each} weights, and a partition can balance only one; it balances the number of vertices"
            )),
        }
        Ok(graph.noting(notes))
    }
}

fn plain_shape(file: &EdgeFile, options: &EdgeOptions) -> Shape {
    let is_weighted = file.edges.is_weighted();
    let weight_kind = match is_weighted {
        false if file.is_multigraph => WeightKind::Counts,
        _ => WeightKind::stated(options.lengths.or(file.lengths)),
    };
    let vertices = file.ids.iter().len();
    Shape {
        vertices,
        edges: file.edges.most(),
        is_directed: file.is_directed,
        is_weighted: is_weighted || file.is_multigraph,
        is_signed: is_weighted && options.signed,
        weight_kind,
        combine: weight_kind
            .combine(Some(options.combine).filter(|&rule| rule != Combine::default())),
        loops: vertices.min(file.edges.most()),
        greatest_degree: 0,
    }
}

/// A graph file's shape under some options, or why it cannot heed them.
fn built_shape(file: &GraphFile, options: &EdgeOptions) -> Result<Shape, String> {
    let mut shape = file.shape();
    if options.directed == Some(!shape.is_directed) {
        let kind = if shape.is_directed {
            "directed"
        } else {
            "undirected"
        };
        return Err(format!(
            "it was built as {kind}; to change that, build it again from its edges"
        ));
    }
    if let Some(flag) = options.parsing_flag() {
        return Err(format!("it is a graph file; leave out {flag}"));
    }
    if shape.weight_kind == WeightKind::Counts {
        shape.is_weighted = options.parallel != Some(false);
        return Ok(shape);
    }
    shape.is_weighted &= !options.unweighted;
    if options.parallel == Some(true) && !shape.is_weighted && file.repeats() > 0 {
        return Err(
            "it has each edge once; build it again with --unweighted --parallel yes".into(),
        );
    }
    shape.is_signed |= options.signed;
    if options.lengths.is_some() {
        shape.weight_kind = WeightKind::stated(options.lengths);
    }
    Ok(shape)
}
