//! The property that every row of an input is handed out once, in order, and counted under the
//! right heading.

use super::workbooks::{Workbook, text};
use super::{column, read};
use crate::tables::read::{Counts, InputOptions, InputRow};

const CASES: u64 = 210;

/// What a generated row should become.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Fate {
    Record,
    Weightless,
    Blank,
    Missing,
    Bad,
}

struct Planned {
    fate: Fate,
    text: String,
    weight: &'static str,
}

fn plan(rng: &mut fastrand::Rng, texts: &[&str]) -> Vec<Planned> {
    let fates =
        [Fate::Record, Fate::Record, Fate::Weightless, Fate::Blank, Fate::Missing, Fate::Bad];
    // Some inputs are longer than the sample that their shape is judged by.
    let rows = rng.choice([1, 2, 3, 8, 130]).unwrap();
    let planned = |_| {
        let fate = rng.choice(fates).unwrap();
        let text = match fate {
            Fate::Blank => "",
            Fate::Missing => "NA",
            _ => rng.choice(texts).unwrap(),
        };
        let weight = match fate {
            Fate::Weightless => rng.choice(["NaN", "n/a", "NULL", "#N/A"]).unwrap(),
            Fate::Bad => "heavy",
            _ => "7",
        };
        Planned { fate, text: text.into(), weight }
    };
    (0..rows).map(planned).collect()
}

/// The header and the rows, as cells. The first column numbers the rows.
fn cells(rows: &[Planned], titles: usize) -> Vec<Vec<String>> {
    let mut table = vec![vec!["Report".to_owned()]; titles];
    table.push(["ref", "name", "n"].map(String::from).into());
    let numbered = rows.iter().enumerate();
    table.extend(
        numbered.map(|(number, row)| vec![number.to_string(), row.text.clone(), row.weight.into()]),
    );
    table
}

fn delimited(table: &[Vec<String>], delimiter: &str, quotes: bool, ending: &str) -> Vec<u8> {
    let cell = |cell: &String| match quotes && cell.contains(['"', ',', ';', '\n']) {
        true => format!("\"{}\"", cell.replace('"', "\"\"")),
        false => cell.clone(),
    };
    let line =
        |row: &Vec<String>| row.iter().map(cell).collect::<Vec<_>>().join(delimiter) + ending;
    table.iter().map(line).collect::<String>().into()
}

fn json_lines(rows: &[Planned]) -> Vec<String> {
    let object = |(number, row): (usize, &Planned)| {
        let name = Some(&row.text).filter(|_| row.fate != Fate::Blank);
        serde_json::json!({"ref": number, "name": name, "n": row.weight}).to_string()
    };
    rows.iter().enumerate().map(object).collect()
}

#[test]
fn each_row_of_a_table_is_a_record_or_is_counted() {
    for seed in 0..CASES {
        let mut rng = fastrand::Rng::with_seed(seed);
        let form = seed % 7;
        let texts: &[&str] = match form {
            // Without quoting, a cell that both starts and ends in a quote would be ambiguous.
            2 => &["Acme", "Acme", "\"Hello there", "a nail of 2\"", "Smith, John"],
            _ => &["Acme", "Smith, John", "two\nlines", "say \"hi\"", "a; b"],
        };
        let rows = plan(&mut rng, texts);
        let titles = if form < 5 { rng.usize(..3) } else { 0 };
        let table = cells(&rows, titles);
        let ending = rng.choice(["\n", "\r\n", "\r"]).unwrap();
        let (name, bytes) = match form {
            0 => ("a.csv", delimited(&table, ",", true, ending)),
            1 => ("a.tsv", delimited(&table, ";", true, ending)),
            2 => ("a.tsv", delimited(&table, "\t", false, ending)),
            3 => ("a.txt", delimited(&table, "\t", true, ending)),
            4 => {
                let row = |row: &Vec<String>| row.iter().map(|cell| text(cell)).collect();
                ("a.xlsx", Workbook::of(table.iter().map(row)).bytes())
            }
            5 => ("a.jsonl", json_lines(&rows).join(ending).into()),
            _ => ("a.json", format!("[{}]", json_lines(&rows).join(",")).into()),
        };
        let options = InputOptions {
            weight_column: Some("n".into()),
            keep: vec!["ref".into()],
            missing: vec!["NA".into()],
            skip_bad_rows: true,
            ..column("name")
        };
        let outcome = read(name, bytes, options);

        let count = |fate: Fate| rows.iter().filter(|row| row.fate == fate).count() as u64;
        let expected = Counts {
            records: count(Fate::Record) + count(Fate::Weightless),
            blank: count(Fate::Blank),
            bad: count(Fate::Bad),
            titles: titles as u64,
            missing: count(Fate::Missing),
            error_cells: 0,
            null: if form < 5 { 0 } else { count(Fate::Blank) },
            missing_weights: count(Fate::Weightless),
        };
        assert_eq!(
            (outcome.counts, outcome.rows.len()),
            (expected, rows.len()),
            "{seed} {outcome:?}"
        );
        for (number, (row, planned)) in outcome.rows.iter().zip(&rows).enumerate() {
            let (InputRow::Record(record) | InputRow::Skipped(record)) = row;
            let is_record = matches!(planned.fate, Fate::Record | Fate::Weightless);
            assert_eq!(matches!(row, InputRow::Record(_)), is_record, "{seed}");
            assert_eq!(record.text, planned.text, "{seed}");
            assert_eq!(record.columns, [("ref".into(), number.to_string())], "{seed}");
        }
    }
}

#[test]
fn a_broken_fastq_record_costs_no_other() {
    for seed in 0..5 * CASES {
        let mut rng = fastrand::Rng::with_seed(seed);
        let width = rng.choice([100, 100, 100, 6]).unwrap();
        let wrapped = |symbols: &str| -> String {
            let lines = symbols.as_bytes().chunks(width);
            lines.map(|line| String::from_utf8_lossy(line).into_owned() + "\n").collect()
        };
        let mut file = String::new();
        let mut sound = Vec::new();
        let mut broken = 0;
        for number in 0..rng.usize(1..6) {
            let length = rng.usize(2..16);
            let letters: String = (0..length)
                .map(|_| rng.choice("ACGT".chars().collect::<Vec<_>>()).unwrap())
                .collect();
            let qualities: String =
                (0..length).map(|_| rng.choice(['I', 'I', '@', '+', '#']).unwrap()).collect();
            file += &format!("@r{number}\n{}", wrapped(&letters));
            // Where qualities are wrapped, a header can be just as long as their missing last line.
            let damage = if width < 16 { 9 } else { rng.usize(..10) };
            file += &match damage {
                0 => format!("+\n{}\n", "I".repeat(rng.usize(1..length))),
                1 => format!("+\n{}\n", "I".repeat(length + 1)),
                2 => format!("{}\n", "I".repeat(length)),
                _ => format!("+\n{}", wrapped(&qualities)),
            };
            if damage < 3 { broken += 1 } else { sound.push(letters) }
        }
        let file = file.replace('\n', rng.choice(["\n", "\r\n"]).unwrap());
        let outcome =
            read("a.fq", &file, InputOptions { skip_bad_rows: true, ..Default::default() });
        assert_eq!(outcome.texts(), sound, "{file}");
        assert_eq!(outcome.counts.bad, broken, "{file}");
    }
}
