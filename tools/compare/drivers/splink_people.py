"""splink_people TABLE: Splink's groups of `historical_50k`, from the file to memory.

The model is set up by hand for these columns, and is trained without labels, which is timed too.
"""

import logging
import sys

import duckdb
import splink.comparison_library as compare
from splink import DuckDBAPI, Linker, SettingsCreator, block_on

from drivers.protocol import print_rows, print_stats, timed

LEAST_PROBABILITY = 0.9
RANDOM_PAIRS = 1_000_000

SETTINGS = SettingsCreator(
    link_type="dedupe_only",
    unique_id_column_name="id",
    blocking_rules_to_generate_predictions=[
        block_on("first_name", "surname"),
        block_on("surname", "dob"),
        block_on("first_name", "dob"),
        block_on("postcode_fake"),
        block_on("dob", "birth_place"),
        block_on("surname", "birth_place"),
    ],
    comparisons=[
        compare.NameComparison("first_name"),
        compare.NameComparison("surname"),
        compare.DamerauLevenshteinAtThresholds("dob", [1, 2]),
        compare.ExactMatch("birth_place").configure(term_frequency_adjustments=True),
        compare.DamerauLevenshteinAtThresholds("postcode_fake", [1, 2]),
    ],
)

if __name__ == "__main__":
    logging.disable()
    with timed() as stats:
        connection = duckdb.connect(config={"threads": 1})
        rows = connection.read_csv(sys.argv[1], all_varchar=True)
        database = DuckDBAPI(connection)
        table = rows.select('"at"::int as id, * exclude ("at")').to_arrow_table()
        linker = Linker(database.register(table), SETTINGS)
        sure = [block_on("first_name", "surname", "dob"), block_on("surname", "postcode_fake")]
        linker.training.estimate_probability_two_random_records_match(sure, recall=0.6)
        linker.training.estimate_u_using_random_sampling(max_pairs=RANDOM_PAIRS, seed=1)
        for rule in [block_on("first_name", "surname"), block_on("dob", "birth_place")]:
            linker.training.estimate_parameters_using_expectation_maximisation(rule)
        pairs = linker.inference.predict(threshold_match_probability=LEAST_PROBABILITY)
        clusters = linker.clustering.cluster_pairwise_predictions_at_threshold(
            pairs, LEAST_PROBABILITY
        )
        groups = clusters.as_duckdbpyrelation().order("id").select("cluster_id").fetchall()
    print_rows(["group"], groups)
    print_stats(stats)
