//! Every record gets a label or −1, and nothing else does.

use clusternor::Missing;
use ndarray::Axis;
use proptest::prelude::*;

use super::*;
use crate::support::seeded;

const HEADER: &str = "name,a,b,c\n";

/// The table of people, with a line put in before one of its rows.
fn with_line(row: usize, line: &str) -> String {
    let mut lines = people();
    lines.insert(row, format!("{line}\n"));
    format!("{HEADER}{}", lines.concat())
}

fn sums(rows: std::ops::Range<usize>) -> String {
    let sums = numbers().slice(ndarray::s![rows, ..]).sum_axis(Axis(0));
    format!("{},{},{}", sums[0], sums[1], sums[2])
}

#[test]
fn a_record_without_values_keeps_its_place() {
    for line in [
        ",,,",
        "\"\",\"\",\"\",\"\"",
        "Zoe,,,",
        "#12,,,",
        "Notebook,,,",
        "*E,,,",
        "Star Wars: IV,,,",
    ] {
        for row in [0, 5, 12] {
            for missing in [Missing::Error, Missing::Drop, Missing::Mean] {
                let found = read_with(&with_line(row, line), |options| {
                    options.missing = missing;
                    options.keep = vec!["name".into()];
                });
                let found = found.unwrap();
                assert_eq!(
                    (left_out(&found), &found.rows),
                    (vec![row], &numbers()),
                    "{line}"
                );
                let mut kept = found.columns.kept.rows();
                let kept = Vec::from_iter((0..13).map(|_| kept.next_row().unwrap()[0].clone()));
                assert_eq!(kept[if row == 12 { 11 } else { 12 }], "Lou");
            }
        }
    }
    assert_eq!(left_out(&read("a\n1\n\n3\n\"\"\n\n")), [1, 3]);
    assert_eq!(left_out(&read("a\tb\n\t\n1\t2\n3\t5\n\t\n")), [0, 3]);
    assert_eq!(left_out(&read(",\n1.5,2\n3,5\n")), [0]);
    let spaced = with_line(12, "Zoe,,,").replace('\n', "\n\n");
    assert_eq!(left_out(&read(&spaced)), [12]);
}

#[test]
fn a_total_is_captioned_so_and_is_the_sum() {
    let all = sums(0..12);
    for (row, line) in [
        (12, format!("Total,{all}")),
        (0, format!("All,{all}")),
        (12, format!("Total (both sexes),{all}")),
        // The last column is a rate, or is left blank.
        (12, format!("TOTAL:,{},15", all.rsplit_once(',').unwrap().0)),
        (12, format!("Total,{},", all.rsplit_once(',').unwrap().0)),
        (4, format!("East total,{}", sums(0..4))),
    ] {
        let found = read(&with_line(row, &line));
        assert_eq!(
            (left_out(&found), found.rows),
            (vec![row], numbers()),
            "{line}"
        );
    }
    for line in [
        format!("Zoe,{all}"),
        format!(",{all}"),
        "Total,3000,5000,7000".into(),
        format!("Total,{},9000", all.rsplit_once(',').unwrap().0),
        "Average,12,15,18".into(),
    ] {
        assert_eq!(read(&with_line(12, &line)).rows.nrows(), 13, "{line}");
    }
    assert!(refusal(&with_line(3, "Total,1,oops,3")).contains("line 5, column b"));
    let numbered = lines(|row| format!("{},", row + 1)).concat();
    assert_eq!(
        left_out(&read(&format!("id,a,b,c\n{numbered}Total,{all}\n"))),
        [12]
    );

    // It counts a row that is dropped.
    let gapped = with_line(12, &format!("Total,{all}")).replacen("Ann,7,", "Ann,NA,", 1);
    let found = read_with(&gapped, |options| options.missing = Missing::Drop).unwrap();
    assert_eq!(left_out(&found), [0, 12]);
}

#[test]
fn headers_of_several_rows_are_read() {
    let (people, dated) = (
        people().concat(),
        lines(|row| format!("2001-{:02}-01,", row + 1)).concat(),
    );
    let coded = lines(|row| format!("R_{row},")).concat();
    let keys = ["ref", "a", "b", "c"].map(|key| format!("\"{{\"\"Key\"\":\"\"{key}\"\"}}\""));
    for (header, rows, expected) in [
        (
            format!(
                "ref,a,b,c\nWho,How glad?,How often?,How old?\n{}\n",
                keys.join(",")
            ),
            &people,
            "a|b|c",
        ),
        (
            ",a,b,c\nUnit,Jobs,Jobs,Jobs\nKind,Trend,Trend,Trend\n".into(),
            &dated,
            "a|b|c",
        ),
        ("name,a,b,c\ntext,cm,cm,cm\n".into(), &people, "a|b|c"),
        ("name,a,b,c\n,2020,2020,2021\n".into(), &people, "a|b|c"),
        ("name,a,b,c\n,1,2,3\n".into(), &people, "a|b|c"),
        (
            "name,Rate,,Age\n,speed,help,\n".into(),
            &people,
            "Rate speed|Rate help|Age",
        ),
        (
            "Table 7\n,2019,2020,2021\n,Jobs,Jobs,Jobs\n".into(),
            &people,
            "2019|2020|2021",
        ),
        (
            "Title\n=====\nname,a,b,c\n----------\n".into(),
            &people,
            "a|b|c",
        ),
        ("name,a,b,c\n,(1),(2),(3)\n".into(), &people, "a|b|c"),
        (
            ",Men,,Women\nState,2020,2019,2020\n".into(),
            &people,
            "Men 2020|Men 2019|Women 2020",
        ),
        (
            "\"1940\",\"1945\",\"1950\"\n".into(),
            &people,
            "1940|1945|1950",
        ),
        (
            "ref,a,b,c\nReference,Joy,Trust,Age\n".into(),
            &coded,
            "a|b|c",
        ),
        (
            "name,a,b,c\nCode,X,Y,Z\nReleased,1-12-2023,2-12-2023,3-12-2023\n".into(),
            &people,
            "a|b|c",
        ),
        ("Year,2020,,\nname,a,b,c\n".into(), &people, "a|b|c"),
        (
            "Source,Office,Survey,Final\n\nname,a,b,c\n".into(),
            &people,
            "a|b|c",
        ),
        (
            "lat,lon\n52.5,13.4\n\nname,a,b,c\n".into(),
            &people,
            "a|b|c",
        ),
    ] {
        let found = read(&format!("{header}{rows}"));
        assert_eq!(
            (&*names(&found), left_out(&found), &found.rows),
            (expected, vec![], &numbers()),
            "{header}"
        );
    }
}

#[test]
fn notes_under_a_table_get_no_label() {
    for notes in [
        "__________\nFigures are rounded.\nMade on 01.02.2020\n",
        "__________\n\"Two lines\n\nof notes.\"\n",
        "Figures are rounded, and may not add up.\n",
        ",,,\nProvisional,,,\n1,Without the islands,,\n",
        "Source: the office,,,\nDrawn in May,,,\n",
        "1) Estimated,,,\n",
        "All figures are rounded\nDrawn by the office\n",
        "\n(12 rows)\n",
    ] {
        let found = read(&format!("{HEADER}{}{notes}", people().concat()));
        assert_eq!(
            (left_out(&found), found.rows),
            (vec![], numbers()),
            "{notes}"
        );
    }
}

#[test]
fn a_header_that_comes_again_is_no_record() {
    let found = read(&with_line(6, HEADER.trim_end()));
    assert_eq!((left_out(&found), found.rows), (vec![], numbers()));
}

#[test]
fn empty_cells_at_the_end_of_some_rows_do_not_make_them_titles() {
    let mut rows = people();
    rows[..3]
        .iter_mut()
        .for_each(|row| *row = row.replace('\n', ",\n"));
    for header in ["name,a,b,c,d\n", HEADER, ""] {
        assert_eq!(read(&format!("{header}{}", rows.concat())).rows, numbers());
    }
}

#[test]
fn a_doubtful_line_stops_the_run_with_advice_that_works() {
    let (people, bare) = (people().concat(), lines(|_| String::new()).concat());
    let folder = Folder::new();
    for (text, advice) in [
        (
            format!("{HEADER}Zoe,absent,absent,ill\n{people}"),
            "--header-rows 2",
        ),
        (
            format!("Title\n{HEADER}who,low,low,high\n{people}"),
            "--skip 1 --header-rows 2",
        ),
        (
            format!(",x,y,z\nMonth,3,3,3\nCount,12,12,12\nSeries,a,b,c\n{people}"),
            "--skip 3",
        ),
        (
            format!("gain,1,2\noffset,3,4\n{HEADER}{people}"),
            "--skip 2",
        ),
        (
            format!("{HEADER}Year,2020,2020,2021\n{people}"),
            "--header-rows 2",
        ),
        (format!("Zoe,1\n{people}"), "--skip 1"),
        (
            format!("{HEADER}{people}Count,12\nZimbabwe\n\n"),
            "--skip-last 2",
        ),
        (format!("400.5,402.5,410.5\n{bare}"), "--header yes"),
    ] {
        folder.write("table.csv", &text);
        folder.fails("convert table.csv rows.npy", 1, &[advice]);
        let summary = folder.json(&format!("kmeans table.csv -k 2 {advice}"));
        let shape = ["rows", "dims", "dropped_rows"].map(|key| summary[key].as_u64());
        assert_eq!(shape, [12, 3, 0].map(Some), "{text}");
    }
    let quoted = "name,a,b\n\"x,1,2\ny,3,4\nz\",5,6\nw,7,8\n";
    assert!(refusal(quoted).contains("line 2 opens a quote"));
    assert!(refusal("1,5\n2,05\n3,5\n").contains("--delimiter none"));
}

#[test]
fn skipped_lines_may_be_anything_and_keep_the_numbers_of_the_rest() {
    let junk = "1,2,3,\"4\r\n".repeat(120_000);
    let rows = people().concat().repeat(9000);
    let skip = |options: &mut ReadOptions| (options.skip, options.skip_last) = (120_000, 120_000);
    let found = read_with(&format!("{junk}{HEADER}{rows}{junk}\n"), skip).unwrap();
    assert_eq!((&*names(&found), found.rows.nrows()), ("a|b|c", 108_000));
    let refusal = read_with(&format!("{junk}{HEADER}{rows}x,1,oops,3\n{junk}"), skip);
    assert!(refusal.err().unwrap().contains("line 228002, column b"));
    assert!(
        read_with(HEADER, skip)
            .err()
            .unwrap()
            .contains("no line is left")
    );

    let folder = Folder::new();
    let shard = format!("1,2\n{HEADER}{}3,4\n", people().concat());
    folder.write("a.csv", &shard);
    folder.write("b.csv", &shard);
    assert_eq!(
        folder.json("kmeans a.csv b.csv -k 2 --skip 1 --skip-last 1")["rows"],
        24
    );
}

#[test]
fn kept_cells_come_back_as_they_were_written() {
    let first_cells = |text: &str| {
        let found = read_with(text, |options| options.keep = vec!["name".into()]).unwrap();
        let mut kept = found.columns.kept.rows();
        [(); 3].map(|()| kept.next_row().unwrap()[0].clone())
    };
    assert_eq!(
        first_cells("name,a\nx,1\n x,2\n\"x \",3\n"),
        ["x", " x", "x "]
    );
    assert_eq!(
        first_cells("a, name\n1, x\n2, y\n3, \" z\"\n"),
        ["x", "y", " z"]
    );
    assert_eq!(
        first_cells("name,a\n\"'=x\",1\n=x,2\n'y,3\n"),
        ["'=x", "=x", "'y"]
    );
    assert_eq!(
        first_cells("label,name\n1,\"'=x\"\n0,\"''=x\"\n1,'y\n"),
        ["=x", "'=x", "'y"]
    );
}

proptest! {
    #![proptest_config(seeded(300))]

    /// Whatever the records are called and whatever they lack.
    #[test]
    fn each_record_is_a_row_or_is_left_out_in_its_place(
        records in prop::collection::vec(
            (
                prop::sample::select(&["Ann", "", "#7", "Total", "Sourcefire", "Note 9", "A b c."][..]),
                prop::array::uniform3(prop::option::weighted(0.7, 100..110)),
            ),
            1..12,
        ),
        delimiter in prop::sample::select(&[",", ";", "\t"][..]),
    ) {
        let whole = ("Bo", [Some(500), Some(300), Some(700)]);
        let mut records = records;
        records.insert(1, whole);
        // After a row of empty cells, a caption alone is a note.
        records.push(whole);
        let line = |(name, values): &(&str, [Option<i32>; 3])| {
            let cells = values.map(|value| value.map_or(String::new(), |value| value.to_string()));
            format!("{name},{}\n", cells.join(","))
        };
        let text = format!("{HEADER}{}", String::from_iter(records.iter().map(line)));
        let found = read_with(&text.replace(',', delimiter), |options| options.missing = Missing::Drop);
        let found = found.map_err(TestCaseError::fail)?;
        let incomplete = (0..records.len()).filter(|&row| records[row].1.contains(&None));
        let incomplete = Vec::from_iter(incomplete);
        prop_assert_eq!(found.rows.nrows(), records.len() - incomplete.len());
        prop_assert_eq!(left_out(&found), incomplete);
    }
}
