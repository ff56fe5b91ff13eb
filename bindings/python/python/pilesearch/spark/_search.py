"""A search in which each task reads only some shards, and Spark merges their hits."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as sql

from .._arrow import values as arrow_values
from .._collection import Collection, _reopen
from .._documents import by_space
from .._options import PerSpace

#: As in the library: each side of a fusion ranks this many, and adds 1 / (60 + rank).
_FUSION_DEPTH, _RANK_CONSTANT = 100, 60

_HITS = pa.schema(
    [("query", pa.string()), ("side", pa.int32()), ("id", pa.string()), ("score", pa.float32())]
)


def search(
    collection: Collection,
    queries: DataFrame,
    k: int = 10,
    *,
    id: str = "_id",
    text: str | None = "text",
    vector_field: PerSpace | None = None,
    where: str | None = None,
    ef: int | None = None,
    adaptive: bool = False,
    exact: bool = False,
    syntax: bool = False,
    typos: bool = False,
) -> DataFrame:
    """The best `k` documents for each query, as rows of `query`, `rank`, `id` and `score`.

    `id`, `text` and `vector_field` name columns of `queries`, whose ids must differ. With both
    text and vectors, the sides are fused by rank. Pass `text=None` to search by vectors alone.
    """
    spaces = by_space(vector_field)
    sides = [sql.col(text)] if text else []
    sides += [sql.col(field).cast("array<float>") for _, field in spaces]
    if not sides:
        raise ValueError("name a column of texts or of vectors")
    depth = k if len(sides) == 1 else max(k, _FUSION_DEPTH)

    spark = queries.sparkSession
    # Spark Connect has no context to ask. This has a partition for each core.
    tasks = spark.range(1 << 16).select(sql.spark_partition_id()).distinct().count()
    slices = min(tasks, _shard_count(collection))
    effort = {"ef": ef, "adaptive": adaptive, "exact": exact}
    options = {"where": where, "syntax": syntax, "typos": typos, **effort}
    # Unlike a pickle of the collection, this has its storage options.
    if collection._pile.memory is not None:
        raise ValueError("executors cannot read a collection in memory; `save` it, and open that")
    opening = (*collection.__reduce__()[1], collection._pile.storage)
    job = _Job(opening, bool(text), [space for space, _ in spaces], slices, depth, options)
    columns = [side.alias(f"side{number}") for number, side in enumerate(sides)]
    work = (
        spark.range(slices)
        .toDF("slice")
        .crossJoin(queries.select(sql.col(id).cast("string").alias("query"), *columns))
    )
    work = work.repartitionByRange(tasks, "slice", "query").sortWithinPartitions("slice")
    hits = work.mapInArrow(job.search, "query string, side int, id string, score float")

    hits = _ranked(hits, depth, ["query", "side"])
    if len(sides) > 1:
        share = 1 / (_RANK_CONSTANT + sql.col("rank"))
        text_rank = sql.min(sql.when((sql.col("side") == 0) & bool(text), sql.col("rank")))
        fused = hits.groupBy("query", "id").agg(
            sql.sum(share).alias("score"), text_rank.alias("tie")
        )
        hits = _ranked(fused, k, ["query"], sql.asc_nulls_last("tie"))
    return hits.select("query", "rank", "id", sql.col("score").cast("float"))


def _shard_count(collection: Collection) -> int:
    sharding = collection.schema.get("shards", {"hash": 1})
    return int(sharding.get("hash") or len(sharding["range"]["bounds"]) + 1)


def _ranked(hits: DataFrame, depth: int, groups: list[str], *ties: Column) -> DataFrame:
    rank: Column = sql.row_number().over(
        Window.partitionBy(*groups).orderBy(sql.desc("score"), *ties, "id")
    )
    return hits.withColumn("rank", rank).where(sql.col("rank") <= depth)


@dataclass(frozen=True)
class _Job:
    """What the executors know."""

    opening: tuple[Any, ...]
    """The arguments that open the collection."""
    has_text: bool
    spaces: list[str | None]
    slices: int
    depth: int
    options: dict[str, Any]

    def search(self, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        collection = _reopen(*self.opening)
        for batch in batches:
            rows = zip(*map(arrow_values, batch.columns), strict=True)
            for number, group in itertools.groupby(rows, key=lambda row: row[0]):
                _, names, *sides = zip(*group, strict=True)
                for side, probes in enumerate(sides):
                    given = [it for it in zip(names, probes, strict=True) if it[1] is not None]
                    if given:
                        yield self.search_side(collection, number, side, *zip(*given, strict=True))

    def search_side(
        self, collection: Collection, number: int, side: int, names: Any, probes: Any
    ) -> pa.RecordBatch:
        if side >= self.has_text and (space := self.spaces[side - self.has_text]):
            question: dict[str, Any] = {"vectors": {space: probes}}
        else:
            question = {"queries": probes}
        options: dict[str, Any] = {
            **question,
            **self.options,
            "mode": "text",
            "slice": (number, self.slices),
        }
        ids, scores = collection.search_batch(k=self.depth, threads=1, **options)
        is_hit = scores > -np.inf
        queries = np.repeat(np.array(names, dtype=object), is_hit.sum(axis=1))
        columns = [queries, [side] * len(queries), ids[is_hit], scores[is_hit]]
        return pa.record_batch(columns, schema=_HITS)
