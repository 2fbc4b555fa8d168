//! Shows how the ratios of a result are spread, with a sample pair from each band, so that the user
//! can choose a cut-off.

use std::fmt::Write;

use editdex::tables::{counted, printable};
use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

/// Ratios are counted in hundredths, rounded up, since a cut-off includes itself.
const BINS_IN_ONE: usize = 100;

/// The widths of a band, in bins. The least is taken that needs at most [`MOST_BANDS`].
const BAND_WIDTHS: [usize; 4] = [1, 2, 5, 10];
const MOST_BANDS: usize = 10;

const LONGEST_BAR: usize = 10;

/// The columns of a terminal that a sample text gets, however narrow the terminal is.
const NARROWEST_SAMPLE: usize = 12;

#[derive(Clone, Default)]
struct Bin {
    rows: u64,
    /// The pair with the highest ratio, which is the worst that a cut-off here would keep.
    sample: Option<(f64, [String; 2])>,
}

pub struct Histogram {
    /// The first is for a ratio of exactly 0.
    bins: Vec<Bin>,
    rows: u64,
    /// Whether each bound is shown as a score, which is 1 less the ratio.
    shows_scores: bool,
}

impl Histogram {
    pub fn new(shows_scores: bool) -> Self {
        Self { bins: vec![Bin::default(); BINS_IN_ONE + 1], rows: 0, shows_scores }
    }

    /// Counts a row that has no partner.
    pub fn add_single(&mut self) {
        self.rows += 1;
    }

    /// Counts a row whose partner is at `ratio`. `texts` is called only if they become a sample.
    pub fn add_pair<E>(
        &mut self,
        ratio: f64,
        texts: impl FnOnce() -> Result<[String; 2], E>,
    ) -> Result<(), E> {
        self.rows += 1;
        // Multiplying the ratio instead would put 0.07 just above 7.
        let is_above = |bin: usize| ratio > bin as f64 / BINS_IN_ONE as f64;
        let bin = &mut self.bins[(0..BINS_IN_ONE).take_while(|&bin| is_above(bin)).count()];
        bin.rows += 1;
        if bin.sample.as_ref().is_none_or(|(highest, _)| ratio > *highest) {
            bin.sample = Some((ratio, texts()?));
        }
        Ok(())
    }

    /// The lines to show on a terminal of this `width`. `paired` says what the rows with a partner do.
    pub fn draw(&self, paired: &str, width: usize) -> String {
        let pairs = rows_in(&self.bins);
        let mut out = format!("{} of {} {paired}", grouped(pairs), counted(self.rows, "row"));
        let Some(highest) = self.bins.iter().rposition(|bin| bin.rows > 0) else { return out };
        let fitting = BAND_WIDTHS.into_iter().find(|band| band * MOST_BANDS >= highest);
        let band_width = fitting.unwrap_or(BINS_IN_ONE / MOST_BANDS);
        let bands =
            || [&self.bins[..1]].into_iter().chain(self.bins[1..=highest].chunks(band_width));
        let most = bands().map(rows_in).max().unwrap_or(1);
        let digits = grouped(most).len().max("rows".len());

        let bound_name = if self.shows_scores { " from" } else { "up to" };
        let shown = |ratio: f64| if self.shows_scores { 1.0 - ratio } else { ratio };
        let head = format!("{bound_name}  {:>digits$}  in all  {:LONGEST_BAR$}  ", "rows", "");
        let sample_width =
            (width.saturating_sub(head.len() + " ~ ".len() + 1) / 2).max(NARROWEST_SAMPLE);
        _ = write!(out, "\n{head}the farthest pair");
        let mut so_far = 0;
        for (number, band) in bands().enumerate() {
            let rows = rows_in(band);
            so_far += rows;
            let Some((_, texts)) = band.iter().rev().find_map(|bin| bin.sample.as_ref()) else {
                continue;
            };
            _ = write!(
                out,
                "\n{:5.2}  {:>digits$}  {:5}%  {:LONGEST_BAR$}  {}",
                shown((number * band_width) as f64 / BINS_IN_ONE as f64),
                grouped(rows),
                100 * so_far / self.rows,
                "█".repeat((rows * LONGEST_BAR as u64).div_ceil(most) as usize),
                texts.each_ref().map(|text| cut(text, sample_width)).join(" ~ "),
            );
        }
        out
    }
}

fn rows_in(bins: &[Bin]) -> u64 {
    bins.iter().map(|bin| bin.rows).sum()
}

fn grouped(number: u64) -> String {
    indicatif::HumanCount(number).to_string()
}

/// `text`, made safe for a terminal and cut to `width` columns.
fn cut(text: &str, width: usize) -> String {
    let text = printable(text);
    if text.width() <= width {
        return text.into_owned();
    }
    let mut used = 0;
    let fits = |symbol: &char| {
        used += symbol.width().unwrap_or(0);
        used < width
    };
    text.chars().take_while(fits).chain(['…']).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_band_includes_its_bound_and_shows_its_farthest_pair() {
        let mut histogram = Histogram::new(false);
        histogram.add_single();
        assert_eq!(histogram.draw("matched", 80), "0 of 1 row matched");
        let long = "東京都千代田区丸の内一丁目";
        for (ratio, text) in [(0.0, "a"), (0.14, "c"), (0.1201, "b"), (0.1401, long)] {
            histogram.add_pair(ratio, || Ok::<_, ()>([text.into(), "z".into()])).unwrap();
        }
        let drawn = histogram.draw("matched", 0);
        assert_eq!(
            drawn.lines().collect::<Vec<_>>(),
            [
                "4 of 5 rows matched",
                "up to  rows  in all              the farthest pair",
                " 0.00     1     20%  █████       a ~ z",
                " 0.14     2     60%  ██████████  c ~ z",
                " 0.16     1     80%  █████       東京都千代… ~ z",
            ]
        );
    }
}
