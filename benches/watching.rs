//! What it costs to notice that an array is written to during a fit, as every fit from Python does.

use std::time::Instant;

use clusternor::framework::{Algorithm, Key};
use clusternor::ndarray::Array2;
use clusternor::{Engine, HMeans, Init, Input, KMeans, MiniBatchKMeans, Model, Result};

/// Fits with and without take turns for this long, and the median of their ratios counts.
const SECONDS: f64 = 12.0;

fn main() -> Result<()> {
    let engine = Engine::builder().build()?;
    for (rows, dims, k) in [(2_000_000, 8, 10), (500_000, 32, 100), (70_000, 784, 10)] {
        let key = Key::new(0);
        let value = |(row, column): (usize, usize)| {
            key.at(row % 50).uniform(column) + 2.0 * key.at(50 + row).uniform(column)
        };
        let data = Array2::from_shape_fn((rows, dims), |place| value(place) as f32);
        let algorithms: [(&str, Box<dyn Algorithm<Model = Model>>); 4] = [
            (
                "30 iterations",
                Box::new(KMeans::new(k).init(Init::Forgy).tol(0.0).max_iter(30)),
            ),
            ("kmeans", Box::new(KMeans::new(k))),
            ("minibatch", Box::new(MiniBatchKMeans::new(k))),
            ("hmeans", Box::new(HMeans::new(k))),
        ];
        for (name, algorithm) in algorithms {
            let seconds = |input: Input<'_>| {
                let start = Instant::now();
                engine
                    .run(&engine.open(input)?, |job| algorithm.fit_job(job))
                    .map(|_| start.elapsed().as_secs_f64())
            };
            let start = Instant::now();
            let mut ratios = Vec::new();
            while start.elapsed().as_secs_f64() < SECONDS {
                ratios.push(seconds(Input::from(&data).watched())? / seconds(Input::from(&data))?);
            }
            ratios.sort_by(f64::total_cmp);
            let cost = 100.0 * (ratios[ratios.len() / 2] - 1.0);
            println!(
                "{rows} × {dims}, k = {k}, {name}: {cost:+.1}% over {} pairs",
                ratios.len()
            );
        }
    }
    Ok(())
}
