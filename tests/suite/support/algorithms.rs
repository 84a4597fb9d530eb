//! All nine algorithms behind one interface.

use clusternor::framework::Algorithm;
use clusternor::*;

pub const NINE: [&str; 9] = [
    "kmeans",
    "kmeanspp",
    "minibatch",
    "spherical",
    "fuzzy",
    "medoids",
    "hmeans",
    "xmeans",
    "gmeans",
];

#[derive(Clone, Copy)]
pub struct Named {
    pub name: &'static str,
    pub k: usize,
    pub seed: u64,
    pub pruning: Pruning,
}

/// For X-means and G-means, `k` is the most.
pub fn nine(k: usize) -> [Named; 9] {
    NINE.map(|name| Named {
        name,
        k,
        seed: 3,
        pruning: Pruning::Auto,
    })
}

impl Named {
    pub fn finds_k(&self) -> bool {
        matches!(self.name, "xmeans" | "gmeans")
    }

    pub fn fit<'a>(&self, input: impl Into<Input<'a>>) -> Result<Model> {
        super::threads(2).fit(self, input)
    }
}

impl Algorithm for Named {
    type Model = Model;

    fn parameters(&self) -> Vec<(String, String)> {
        vec![(
            "test".into(),
            format!("{} {} {}", self.name, self.k, self.seed),
        )]
    }

    fn fit_job(&self, job: &framework::Job<'_>) -> Result<Model> {
        let Self {
            name,
            k,
            seed,
            pruning,
        } = *self;
        match name {
            "kmeans" => KMeans::new(k).seed(seed).pruning(pruning).fit_job(job),
            "kmeanspp" => KMeansPlusPlus::new(k)
                .seed(seed)
                .pruning(pruning)
                .fit_job(job),
            "minibatch" => MiniBatchKMeans::new(k).seed(seed).fit_job(job),
            "spherical" => SphericalKMeans::new(k)
                .seed(seed)
                .pruning(pruning)
                .fit_job(job),
            "fuzzy" => FuzzyCMeans::new(k).seed(seed).max_iter(8).fit_job(job),
            "medoids" => KMedoids::new(k).seed(seed).sample_size(300).fit_job(job),
            "hmeans" => HMeans::new(k).seed(seed).pruning(pruning).fit_job(job),
            "xmeans" => XMeans::new()
                .max_k(k)
                .seed(seed)
                .pruning(pruning)
                .fit_job(job),
            "gmeans" => GMeans::new()
                .max_k(k)
                .seed(seed)
                .pruning(pruning)
                .fit_job(job),
            _ => unreachable!(),
        }
    }
}
