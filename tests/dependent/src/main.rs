//! Every algorithm on every kernel, built without optimization, where a kernel's stack frame is at
//! its largest.

use clusternor::framework::{Algorithm, Key};
use clusternor::ndarray::Array2;
use clusternor::*;

fn main() -> Result<()> {
    // Wide rows take the tiled kernel, and narrow ones the other two.
    for (dims, k) in [(32, 20), (32, 130), (8, 5), (2, 20)] {
        let rows = Array2::from_shape_fn((600, dims), |(row, column)| {
            Key::new(0).at(row).uniform(column) as f32
        });
        let mut algorithms: Vec<Box<dyn Algorithm<Model = Model>>> =
            vec![Box::new(KMeans::new(k).init(Init::Forgy).max_iter(2))];
        if dims == 8 {
            algorithms.extend::<[Box<dyn Algorithm<Model = Model>>; 9]>([
                Box::new(KMeans::new(k)),
                Box::new(KMeansPlusPlus::new(k).max_iter(1)),
                Box::new(MiniBatchKMeans::new(k).max_iter(2)),
                Box::new(SphericalKMeans::new(k).init(Init::Forgy).max_iter(1)),
                Box::new(FuzzyCMeans::new(k).max_iter(1)),
                Box::new(KMedoids::new(k).sample_size(50)),
                Box::new(HMeans::new(k)),
                Box::new(XMeans::new().max_k(2).max_iter(1)),
                Box::new(GMeans::new().max_k(2).max_iter(1)),
            ]);
        }
        for algorithm in algorithms {
            let mut models = Vec::new();
            for set in InstructionSet::available() {
                let engine = Engine::builder().instruction_set(set).build()?;
                models.push(
                    engine
                        .run(&engine.open(&rows)?, |job| algorithm.fit_job(job))?
                        .0,
                );
            }
            assert!(
                models
                    .iter()
                    .all(|model| model == &models[0] && model.labels().len() == 600)
            );
        }
    }
    println!("a dependent crate's debug build runs every kernel");
    Ok(())
}
