//! Small graphs as matrices, and the textbook's way to each answer.

use std::collections::BTreeSet;

use clusternor::Engine;
use clusternor::graph::{EdgeList, Graph};
use proptest::prelude::*;

#[derive(Clone, Debug)]
pub struct Plain {
    pub vertices: usize,
    pub ends: Vec<[u32; 2]>,
    pub weights: Option<Vec<f64>>,
    pub is_directed: bool,
}

type Matrix<T> = Vec<Vec<T>>;

fn row_sums(matrix: &Matrix<f64>) -> Vec<f64> {
    matrix.iter().map(|row| row.iter().sum()).collect()
}

/// From no vertices to dense, with loops, repeats, weights of zero and sometimes a hub.
pub fn small_graphs() -> impl Strategy<Value = Plain> {
    let edges = prop::collection::vec((any::<[u16; 2]>(), 0..20u8), 0..90);
    (0..40u32, edges, any::<[bool; 2]>(), 0..4).prop_map(|(vertices, mut edges, flags, hub)| {
        edges.retain(|_| vertices > 0);
        let end = |end: u16| u32::from(end) % vertices;
        let ends = |&([a, b], _): &([u16; 2], u8)| {
            [if hub == 0 && a % 2 == 0 { 0 } else { end(a) }, end(b)]
        };
        Plain {
            vertices: vertices as usize,
            ends: edges.iter().map(ends).collect(),
            weights: flags[0].then(|| edges.iter().map(|edge| f64::from(edge.1) / 8.0).collect()),
            is_directed: flags[1],
        }
    })
}

impl Plain {
    pub fn simple(vertices: usize, ends: impl IntoIterator<Item = [usize; 2]>) -> Self {
        Self {
            vertices,
            ends: ends
                .into_iter()
                .map(|ends| ends.map(|end| end as u32))
                .collect(),
            weights: None,
            is_directed: false,
        }
    }

    pub fn on(&self, engine: &Engine) -> Graph {
        engine.graph(self.edges()).unwrap()
    }

    pub fn edges(&self) -> EdgeList<'_> {
        let edges = EdgeList::new(&self.ends)
            .vertices(self.vertices)
            .directed(self.is_directed);
        self.weights
            .as_ref()
            .map_or(edges, |weights| edges.weights(weights))
    }

    pub fn undirected(&self) -> Self {
        Self {
            is_directed: false,
            ..self.clone()
        }
    }

    pub fn unweighted(&self) -> Self {
        Self {
            weights: None,
            ..self.clone()
        }
    }

    /// Each edge once, without loops.
    pub fn distinct_edges(&self) -> BTreeSet<[usize; 2]> {
        let ordered = |&[a, b]: &[u32; 2]| match self.is_directed {
            true => [a as usize, b as usize],
            false => [a.min(b) as usize, a.max(b) as usize],
        };
        let edges = self.ends.iter().map(ordered);
        edges.filter(|[a, b]| a != b).collect()
    }

    pub fn matrix(&self) -> Matrix<Option<f64>> {
        let mut matrix = vec![vec![None; self.vertices]; self.vertices];
        for (edge, ends) in self.ends.iter().enumerate() {
            let [a, b] = ends.map(|end| end as usize);
            if a != b {
                let sum = |weights: &Vec<f64>| matrix[a][b].unwrap_or(0.0) + weights[edge];
                matrix[a][b] = Some(self.weights.as_ref().map_or(1.0, sum));
                if !self.is_directed {
                    matrix[b][a] = matrix[a][b];
                }
            }
        }
        matrix
    }

    /// The weight between each two vertices, with so many times that of each loop on the diagonal.
    fn matrix_with_loops(&self, times: f64) -> Matrix<f64> {
        let dense = |row: Vec<Option<f64>>| row.iter().map(|edge| edge.unwrap_or(0.0)).collect();
        let mut matrix: Matrix<f64> = self.matrix().into_iter().map(dense).collect();
        for (edge, &[a, b]) in self.ends.iter().enumerate() {
            let own = &mut matrix[a as usize][a as usize];
            if a == b {
                *own = self
                    .weights
                    .as_ref()
                    .map_or(times, |weights| *own + times * weights[edge]);
            }
        }
        matrix
    }

    /// By Floyd and Warshall's method.
    pub fn distances(&self) -> Matrix<f64> {
        let lengths = |row: Vec<Option<f64>>| {
            Vec::from_iter(row.iter().map(|edge| edge.unwrap_or(f64::INFINITY)))
        };
        let mut distances = Vec::from_iter(self.matrix().into_iter().map(lengths));
        for via in 0..self.vertices {
            distances[via][via] = 0.0;
            for (a, b) in self.pairs() {
                distances[a][b] = distances[a][b].min(distances[a][via] + distances[via][b]);
            }
        }
        distances
    }

    pub fn pairs(&self) -> impl Iterator<Item = (usize, usize)> + use<> {
        let vertices = self.vertices;
        (0..vertices * vertices).map(move |pair| (pair / vertices, pair % vertices))
    }

    pub fn coreness(&self) -> Vec<u32> {
        let matrix = self.undirected().matrix();
        let mut cores = vec![0; self.vertices];
        let mut left = Vec::from_iter(0..self.vertices);
        for k in 1..self.vertices {
            for _ in 0..self.vertices {
                let before = left.clone();
                left.retain(|&a| before.iter().filter(|&&b| matrix[a][b].is_some()).count() >= k);
            }
            left.iter().for_each(|&vertex| cores[vertex] = k as u32);
        }
        cores
    }

    pub fn triangles(&self) -> Vec<u64> {
        let matrix = self.undirected().matrix();
        let around = |row: &Vec<Option<f64>>| {
            let closes =
                |&(a, b): &(usize, usize)| a < b && row[a].and(row[b]).and(matrix[a][b]).is_some();
            self.pairs().filter(closes).count() as u64
        };
        matrix.iter().map(around).collect()
    }

    /// The edges between each vertex's neighbors, as a share of those that there could be.
    pub fn clustering_coefficients(&self) -> Vec<f64> {
        let arcs = self.matrix();
        let coefficient = |row: &Vec<Option<f64>>| {
            let among = self
                .pairs()
                .filter(|&(a, b)| a != b && row[a].is_some() && row[b].is_some());
            let joined = Vec::from_iter(among.map(|(a, b)| arcs[a][b].is_some()));
            joined.iter().filter(|&&is_joined| is_joined).count() as f64
                / joined.len().max(1) as f64
        };
        self.undirected().matrix().iter().map(coefficient).collect()
    }

    /// From the numbers of shortest paths between all pairs.
    pub fn betweenness(&self, sources: &[usize]) -> Vec<f64> {
        let arcs = self.matrix();
        let hops = self.unweighted().distances();
        let all = 0..self.vertices;
        let paths_from = |source: usize| {
            let mut order = Vec::from_iter(all.clone().filter(|&to| hops[source][to].is_finite()));
            order.sort_by(|&a, &b| hops[source][a].total_cmp(&hops[source][b]));
            let mut paths = vec![0.0; self.vertices];
            paths[source] = 1.0;
            for &to in &order[1..] {
                let is_last_step = |&from: &usize| {
                    arcs[from][to].is_some() && hops[source][from] + 1.0 == hops[source][to]
                };
                paths[to] = all
                    .clone()
                    .filter(is_last_step)
                    .map(|from| paths[from])
                    .sum();
            }
            paths
        };
        let paths = Vec::from_iter(all.clone().map(paths_from));
        let through = |via: usize| {
            let pairs = self.pairs().filter(|&(a, b)| {
                sources.contains(&a) && a != via && b != via && paths[a][b] > 0.0
            });
            let passing = pairs.filter(|&(a, b)| hops[a][via] + hops[via][b] == hops[a][b]);
            passing
                .map(|(a, b)| paths[a][via] * paths[via][b] / paths[a][b])
                .sum::<f64>()
        };
        all.clone()
            .map(|via| through(via) / if self.is_directed { 1.0 } else { 2.0 })
            .collect()
    }

    pub fn pagerank(&self, damping: f64, jumps: &[f64], steps: usize) -> Vec<f64> {
        let matrix = self.matrix_with_loops(1.0);
        let strengths = row_sums(&matrix);
        let mut ranks = vec![1.0 / self.vertices as f64; self.vertices];
        for _ in 0..steps {
            let mut next = vec![0.0; self.vertices];
            for (a, b) in self.pairs() {
                let jump = jumps[b] / jumps.iter().sum::<f64>();
                let follow = if strengths[a] > 0.0 {
                    matrix[a][b] / strengths[a]
                } else {
                    jump
                };
                next[b] += ranks[a] * (damping * follow + (1.0 - damping) * jump);
            }
            ranks = next;
        }
        ranks
    }

    pub fn modularity(&self, labels: &[u32], resolution: f64) -> f64 {
        let matrix = self.undirected().matrix_with_loops(2.0);
        let strengths = row_sums(&matrix);
        let total: f64 = strengths.iter().sum();
        let excess = |(a, b): (usize, usize)| {
            matrix[a][b] - resolution * strengths[a] * strengths[b] / total
        };
        let within = self
            .pairs()
            .filter(|&(a, b)| total > 0.0 && labels[a] == labels[b]);
        within.map(|pair| excess(pair) / total).sum()
    }

    pub fn cpm(&self, labels: &[u32], resolution: f64) -> f64 {
        let matrix = self.undirected().matrix_with_loops(1.0);
        let within = self
            .pairs()
            .filter(|&(a, b)| a <= b && labels[a] == labels[b]);
        within
            .map(|(a, b)| matrix[a][b] - resolution * f64::from(a != b))
            .sum()
    }
}
