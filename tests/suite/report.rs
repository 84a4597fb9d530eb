//! Reports, as headless Chromium sees them.

use crate::support::program::{Folder, csv, succeeded};

/// The page as the browser parsed it.
pub fn in_browser(folder: &Folder, name: &str) -> String {
    let flags = "--headless --disable-gpu --disable-quic --no-first-run \
        --disable-background-networking --disable-component-update --disable-sync";
    let is_root = std::os::unix::fs::MetadataExt::uid(&folder.path(name).metadata().unwrap()) == 0;
    let args = format!(
        "{flags} {} --user-data-dir=profile --dump-dom file://{}",
        if is_root { "--no-sandbox" } else { "" },
        folder.path(name).display()
    );
    let browser = std::env::var("CHROMIUM").unwrap_or("chromium".into());
    String::from_utf8(
        succeeded(
            folder
                .command(browser, &args)
                .output()
                .expect("Chromium is on PATH, or named by CHROMIUM"),
        )
        .stdout,
    )
    .unwrap()
}

#[test]
fn a_report_has_every_figure_and_users_text_stays_text() {
    let folder = Folder::new();
    let header = "<script>document.title='run'</script>,=SUM(A1:A2),\"\"\"><img src=x>\"";
    folder.write(
        "<b>.csv",
        format!(
            "{header}\n{}",
            csv(&crate::support::data::blobs(400, 3, 5, 1.5, 1))
        ),
    );
    for (algorithm, branches, curves) in [("kmeans --init forgy", 0, 1), ("hmeans", 4, 0)] {
        folder.json(&format!("{algorithm} <b>.csv -k 5 -o out --report"));
        let page = in_browser(&folder, "out/report.html");
        let counts = [
            "class=\"row\"",
            "class=\"size\"",
            "class=\"branch\"",
            "class=\"curve\"",
        ]
        .map(|part| page.matches(part).count());
        assert_eq!(counts, [400, 5, branches, curves], "{algorithm}");
        assert!(
            page.contains(">&lt;script&gt;document.title='run'&lt;/script&gt;</th>")
                && page.contains("of &lt;b&gt;.csv</title>")
        );
        // Attributes are dumped with their angle brackets as they are, so look only outside them.
        let outside_quotes: String = page.replace("\"&gt;", "").split('"').step_by(2).collect();
        assert!(
            ["<script", "<img", "<b>", "NaN", "http:", "https:"]
                .iter()
                .all(|part| !outside_quotes.contains(part))
                && !page.contains("NaN")
        );
    }
    assert!(
        folder
            .text("out/centers.csv")
            .contains(",\"'=SUM(A1:A2)\",")
    );
}

#[test]
fn a_card_says_what_sets_its_cluster_apart_and_names_its_typical_rows() {
    let folder = Folder::new();
    let noise = crate::support::data::normal(300, 3, 1);
    let line = |row: usize| {
        // The first three rows lie at the centers.
        let [age, income, visits] =
            [0, 1, 2].map(|column| if row < 3 { 0.0 } else { noise[[row, column]] });
        let [older, richer] = [[0.0, 0.0], [0.0, 2.0], [30.0, 1.0]][row % 3];
        format!("<i>{row},{},{},{visits}\n", age + older, income + richer)
    };
    folder.write(
        "people.csv",
        format!(
            "A title\nwho,age,income,visits\n{}",
            String::from_iter((0..300).map(line))
        ),
    );
    folder.write("start.csv", "0,0,0\n0,2,0\n30,1,0\n");
    folder.json("kmeans people.csv --init start.csv --keep who --max-iter 1 --report");
    let page = in_browser(&folder, "report.html");
    let card = |cluster: usize| {
        page.split(&format!("id=\"cluster-{cluster}\""))
            .nth(1)
            .unwrap()
            .split("</article>")
            .next()
            .unwrap()
    };
    for (cluster, phrases) in [
        (
            0,
            [
                "low <em>income</em>",
                "Blends</strong> into <a href=\"#cluster-1\">",
            ],
        ),
        (
            1,
            [
                "high <em>income</em>",
                "Blends</strong> into <a href=\"#cluster-0\">",
            ],
        ),
        (2, ["high <em>age</em></p>", "Well separated"]),
    ] {
        assert!(
            phrases.iter().all(|phrase| card(cluster).contains(phrase))
                && !card(cluster).contains("visits</em>"),
            "{}",
            card(cluster)
        );
    }
    assert!(card(2).contains("<li>&lt;i&gt;2</li>"));
    assert!(
        page.contains(" age</text>")
            && page.contains("skipped as a title")
            && !page.contains("Convergence")
    );
}

#[test]
fn choose_k_draws_six_curves() {
    let folder = Folder::new();
    let recommended = folder.json("choose-k iris.csv -k 2..6 --report")["recommended_k"].clone();
    let page = in_browser(&folder, "report.html");
    assert!(
        page.matches("class=\"curve\"").count() == 6
            && page.contains(&format!("recommended: k = {recommended},"))
    );
}

#[test]
fn degenerate_data_and_large_trees_still_draw() {
    let folder = Folder::new();
    folder.write("flat.csv", "1,1,1\n".repeat(9));
    folder.json("generate wide.npy --rows 2000 --dims 50");
    for args in [
        "spherical flat.csv -k 1",
        "medoids iris.csv --columns 1 -k 2",
        "gmeans iris.csv",
        "hmeans wide.npy -k 300",
    ] {
        folder.json(&format!("{args} --report"));
        let page = folder.text("report.html");
        assert!(
            !page.contains("NaN")
                && !page.contains("inf")
                && page.contains("Tree") == args.contains("means"),
            "{args}"
        );
    }
}

#[test]
fn a_report_shows_no_cell_of_a_column_that_was_neither_clustered_nor_kept() {
    let folder = Folder::new();
    let line = |row: usize| format!("secret{row},kept{row},{}.5,{}\n", row % 2 * 9, row % 5);
    let lines = String::from_iter((0..30).map(line));
    folder.write("people.csv", format!("email,name,a,b\n{lines}"));
    let page = |args: &str| {
        folder.json(&format!("{args} people.csv --report"));
        let page = folder.text("report.html");
        assert!(!page.contains("secret"), "{args}");
        page
    };
    for command in ["kmeans -k 2", "hdbscan", "leiden"] {
        for flags in ["", "--exclude email", "--columns a,b"] {
            let page = page(&format!("{command} {flags}"));
            assert!(page.contains("<li>row ") && !page.contains("kept"));
        }
        assert!(page(&format!("{command} --keep name")).contains("<li>kept"));
    }
    page("neighbors");
    page("choose-k -k 2..3");
    page("kmeans -k 1 --transpose --exclude email");
}
