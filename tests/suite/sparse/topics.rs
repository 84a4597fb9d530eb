//! Latent Dirichlet allocation.

use clusternor::*;
use ndarray::{Array2, Axis};
use rand::RngExt;
use rand::distr::weighted::WeightedIndex;
use rand_distr::Gamma;

use crate::support::sparse::Sparse;
use crate::support::{assert_close, assert_identical, data, threads};

/// Documents of 80 words by the model's own process, with their topics and their shares of them.
fn planted(rows: usize, dims: usize, k: usize, seed: u64) -> (Sparse, Array2<f64>, Array2<f64>) {
    let mut rng = data::rng(seed);
    let mut dirichlet = |shape, concentration: f64| {
        let gamma = Gamma::new(concentration, 1.0).unwrap();
        let draws = Array2::from_shape_simple_fn(shape, || rng.sample(gamma) + 1e-300);
        &draws / &draws.sum_axis(Axis(1)).insert_axis(Axis(1))
    };
    let topics = dirichlet((k, dims), 0.03);
    let shares = dirichlet((rows, k), 0.1);
    let words = Vec::from_iter(
        topics
            .outer_iter()
            .map(|topic| WeightedIndex::new(topic).unwrap()),
    );
    let documents = shares.outer_iter().map(|shares| {
        let topic = WeightedIndex::new(shares).unwrap();
        let mut word = || {
            let topic = rng.sample(&topic);
            (rng.sample(&words[topic]), 1.0)
        };
        Vec::from_iter((0..80).map(|_| word()))
    });
    (Sparse::of(dims, documents), topics, shares)
}

/// For each true topic, the nearest fitted one, and the share of its mass that is misplaced.
fn matches(truth: &Array2<f64>, model: &Model) -> Vec<(usize, f64)> {
    let nearest = |topic: ndarray::ArrayView1<f64>| {
        let centers = model.centers();
        let apart = centers
            .outer_iter()
            .map(|found| (&found - &topic).abs().sum() / 2.0);
        apart
            .enumerate()
            .min_by(|a, b| a.1.total_cmp(&b.1))
            .unwrap()
    };
    truth.outer_iter().map(nearest).collect()
}

#[test]
fn planted_topics_and_shares_are_recovered_even_from_sorted_documents() {
    let (documents, topics, shares) = planted(3000, 1500, 20, 1);
    let mut order = Vec::from_iter(0..3000);
    order.sort_by_key(|&row| {
        crate::support::reference::least(shares.row(row).iter().map(|share| -share))
    });
    for (seed, rows) in [documents.clone(), documents.select(order)]
        .into_iter()
        .enumerate()
    {
        let model = LatentDirichletAllocation::new(20)
            .seed(seed as u64)
            .fit(rows.csr())
            .unwrap();
        let (order, errors): (Vec<usize>, Vec<f64>) = matches(&topics, &model).into_iter().unzip();
        assert!(errors.iter().all(|&error| error < 0.15), "{errors:?}");
        let found = model
            .memberships(documents.csr())
            .unwrap()
            .select(Axis(1), &order);
        assert!((found - &shares).abs().sum() / 2.0 / 3000.0 < 0.15);
    }
}

#[test]
fn batches_that_arrive_in_pieces_learn_the_topics() {
    let (documents, topics, _) = planted(2000, 800, 3, 2);
    let mut model = None;
    for step in 0..60 {
        let batch = documents.select((0..200).map(|row| step % 10 * 200 + row));
        let stepped =
            LatentDirichletAllocation::new(3).partial_fit(model.as_ref(), batch.csr(), 0.3, 2000.0);
        model = Some(stepped.unwrap());
    }
    let model = model.unwrap();
    assert!(model.iterations() == 60 && matches(&topics, &model).iter().all(|found| found.1 < 0.1));
}

#[test]
fn one_topic_is_the_words_frequencies_and_its_perplexity_their_entropy() {
    let (documents, ..) = planted(200, 900, 3, 3);
    let model = LatentDirichletAllocation::new(1)
        .topic_word_prior(0.5)
        .fit(documents.csr())
        .unwrap();
    let counts = documents.dense().sum_axis(Axis(0));
    let chances = (&counts + 0.5) / (counts.sum() + 450.0);
    chances
        .iter()
        .zip(model.centers())
        .for_each(|(&plain, &found)| assert_close(plain, found, 1e-6));
    let plain = (-(&counts * chances.ln()).sum() / counts.sum()).exp();
    assert_close(model.objective().unwrap(), plain, 1e-6);
    assert_eq!(model.perplexity(documents.csr()).ok(), model.objective());
}

#[test]
fn there_is_one_answer_on_any_engine_and_for_dense_counts() {
    let (mut documents, ..) = planted(1500, 900, 5, 4);
    documents.push(vec![]);
    let topics = LatentDirichletAllocation::new(17).max_iter(6);
    let expected = threads(1).fit(&topics, documents.csr()).unwrap();
    for (count, set) in (2..).zip(InstructionSet::available()) {
        let engine = Engine::builder()
            .threads(count)
            .instruction_set(set)
            .build()
            .unwrap();
        assert_identical(
            &engine.fit(&topics, documents.csr()).unwrap(),
            &expected,
            set,
        );
    }
    let shares = expected.memberships(documents.csr()).unwrap();
    assert_eq!(shares, expected.memberships(&documents.dense()).unwrap());
    assert!(
        shares
            .row(1500)
            .iter()
            .all(|share| (share - 1.0 / 17.0).abs() < 1e-12)
    );
    let greatest = shares
        .outer_iter()
        .map(|row| crate::support::reference::least(row.iter().map(|share| 1.0 - share)));
    assert!(greatest.eq(expected.labels().iter().map(|&label| label as usize)));
}

#[test]
fn what_cannot_be_counts_is_refused() {
    let (mut documents, ..) = planted(20, 900, 2, 5);
    let topics = LatentDirichletAllocation::new(2);
    let model = topics.fit(documents.csr()).unwrap();
    documents.push(vec![(8, -1.0)]);
    for (error, phrase) in [
        (topics.fit(documents.csr()).err(), "row 20, column 8"),
        (model.memberships(documents.csr()).err(), "row 20, column 8"),
        (
            topics.fit(Sparse::of(900, [vec![]]).csr()).err(),
            "no words",
        ),
        (
            topics.doc_topic_prior(-1.0).fit(documents.csr()).err(),
            "prior",
        ),
        (
            KMeans::new(1)
                .fit(documents.csr())
                .unwrap()
                .perplexity(documents.csr())
                .err(),
            "no topics",
        ),
    ] {
        let message = error.unwrap().to_string();
        assert!(message.contains(phrase), "{message}");
    }
}

#[test]
fn held_out_perplexity_is_least_near_the_true_number_of_topics() {
    let (documents, ..) = planted(1500, 600, 5, 6);
    let short = Sparse::of(600, (0..1500).map(|row| documents.row(row)[..10].to_vec()));
    let [training, held_out] = [0..1000, 1000..1500].map(|rows| short.select(rows));
    let [few, right, many] = [2, 5, 50].map(|k| {
        let model = LatentDirichletAllocation::new(k)
            .fit(training.csr())
            .unwrap();
        model.perplexity(held_out.csr()).unwrap()
    });
    assert!(right < few && right < many, "{few}, {right}, {many}");
}

#[test]
fn one_large_piece_is_learned_in_many_steps() {
    let (documents, topics, _) = planted(4000, 800, 3, 2);
    let steps = Steps {
        batch_rows: 128,
        documents: 4000.0,
        size: &|_| 0.3,
    };
    let engine = threads(2);
    let learn = |job: &framework::Job<'_>| {
        LatentDirichletAllocation::new(3).partial_fit_in_batches(None, job, &steps)
    };
    let (model, _) = engine
        .run(&engine.open(documents.csr()).unwrap(), learn)
        .unwrap();
    assert_eq!(model.iterations(), 32);
    assert!(matches(&topics, &model).iter().all(|found| found.1 < 0.12));
}
