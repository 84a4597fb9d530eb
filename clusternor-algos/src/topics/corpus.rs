//! Drawing documents from topics.

use clusternor_core::{Key, SparseBuffer};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::{Gamma, Poisson};

use crate::Model;
use crate::sampling::{pick, running_totals};

/// The process that a model of topics takes documents to come from.
#[derive(Clone, Debug)]
pub struct Corpus {
    /// For each topic, the running total of its words' chances.
    topics: Vec<Vec<f64>>,
    prior: f64,
    lengths: Poisson<f64>,
}

impl Corpus {
    /// Documents as long, on average, as those that a model was fitted on. None unless it has
    /// topics.
    pub fn like(model: &Model) -> Option<Self> {
        let [prior, topic_word_prior] = model.topic_priors()?;
        let priors = topic_word_prior * model.centers.len() as f64;
        let words = model.topic_totals()?.iter().sum::<f64>() - priors;
        let mean_length = words / model.sizes.iter().sum::<u64>().max(1) as f64;
        let ends = |topic: ndarray::ArrayView1<'_, f64>| running_totals(topic.iter().copied());
        Some(Self {
            topics: model.centers.outer_iter().map(ends).collect(),
            prior: prior.max(1e-9),
            lengths: Poisson::new(mean_length.clamp(1.0, 1e7)).ok()?,
        })
    }

    /// The number of words.
    pub fn dims(&self) -> usize {
        self.topics[0].len()
    }

    /// Makes `counts` the document that `key` names, and returns the topic of which it has most.
    pub fn draw(&self, key: Key, counts: &mut Vec<(usize, f64)>) -> usize {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(key.below(0, usize::MAX) as u64);
        // In logarithms, since draws of a small shape underflow (Marsaglia and Tsang, 2000).
        let gamma = Gamma::new(self.prior + 1.0, 1.0).expect("the shape is positive");
        let mut logarithm = |topic: usize| {
            libm::log(random.sample(gamma)) - key.exponential(topic + 1) / self.prior
        };
        let logarithms = Vec::from_iter((0..self.topics.len()).map(&mut logarithm));
        let main = crate::centers::position_of_least(logarithms.iter().map(|value| -value));
        let shares = running_totals(
            logarithms
                .iter()
                .map(|value| libm::exp(value - logarithms[main])),
        );
        counts.clear();
        for _ in 0..(random.sample(self.lengths) as usize).max(1) {
            let topic = pick(&shares, random.random());
            counts.push((pick(&self.topics[topic], random.random()), 1.0));
        }
        SparseBuffer::tidy(counts);
        main
    }
}
