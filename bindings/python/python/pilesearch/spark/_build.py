"""A build in three rounds: count and address the documents, build each shard, join the shards.

Every task is a pure function of its input and writes only files that no other needs, so Spark may
retry or duplicate any.
"""

import contextlib
import itertools
import json
import os
import shutil
import uuid
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Unpack

import pyarrow as pa
from pyspark import StorageLevel, TaskContext
from pyspark.sql import DataFrame, Row
from pyspark.sql.types import ArrayType, DoubleType, FloatType

from .. import _documents, _keys, _native, _options
from .._collection import Collection
from .._documents import Path, by_space
from .._keys import Access, Storage
from .._options import IndexOptions, PerSpace

#: Among the parcels, the shard of the rows that hold a census instead.
_CENSUS = -1

_PARCELS = pa.schema([("shard", pa.int32()), ("id", pa.string()), ("content", pa.binary())])


@dataclass(frozen=True)
class Build:
    """A finished build, and what became of each shard that has documents."""

    collection: Collection
    built: list[int]
    rescored: list[int]
    """Their documents were as before, but the corpus's average lengths were not."""
    skipped: list[int]


def index(
    pile: Path,
    documents: DataFrame,
    *,
    name: str = "main",
    vector_field: PerSpace | None = None,
    storage: Storage = None,
    **options: Unpack[IndexOptions],
) -> Build:
    """Builds a collection on the executors, and points `name` at it.

    `options` are those of `pilesearch.index`, which gives the same hash for the same documents.
    They must include `shards`, or `shard_by` and `shard_bounds`.

    If `pile` is "s3://bucket/prefix/" or a folder (a string that ends in "/"), the executors write
    their packs straight to it. To a file, the driver copies all that they build. `storage` goes to
    the executors with their tasks; without it they read their own environment.
    """
    access = _keys.access(pile, None, storage=storage)
    if _native.needs_key(access.path) or options.keys() & {"encrypt", "key"}:
        raise ValueError(
            "Spark keeps documents unencrypted on its own disks, so it builds only plain piles; "
            "encrypt one afterwards with `squash`"
        )
    job = _plan(documents, (access._replace(key=None), name), vector_field, options)
    parcels = documents.mapInArrow(job.address, "shard int, id string, content binary")
    parcels.persist(StorageLevel.DISK_ONLY)
    try:
        job = replace(job, census=_merged(parcels.where(parcels.shard == _CENSUS)))
        addressed = parcels.where(parcels.shard != _CENSUS)
        if options.get("shard_by"):
            _check_ids(addressed)
        count = options.get("shards") or len(options["shard_bounds"]) + 1
        shards = (
            addressed.drop("id").repartitionByRange(count, "shard").sortWithinPartitions("shard")
        )
        is_packs = (
            _keys.is_url(access.path) or access.path.endswith(os.sep) or os.path.isdir(access.path)
        )
        return (_upload if is_packs else _build)(job, shards)
    finally:
        parcels.unpersist()


@dataclass(frozen=True)
class _Job:
    """What the executors know."""

    target: tuple[Access, str]
    vector_field: PerSpace | None
    schema: str
    census: str = ""
    folder: str = ""

    def read(self, batch: pa.RecordBatch) -> _native.Input:
        return _documents.read(batch, vector_field=self.vector_field)

    def survey(self, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        yield _census_row(_native.census(self.schema, self.read(batch)) for batch in batches)

    def address(self, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        censuses = []
        for batch in batches:
            census, parcels = _native.parcels(self.schema, self.read(batch))
            censuses.append(census)
            if parcels:
                yield pa.record_batch(list(zip(*parcels, strict=True)), schema=_PARCELS)
        yield _census_row(censuses)

    def shards(self, batches: Iterable[pa.RecordBatch]) -> Iterator[tuple[pa.Array, _native.Shard]]:
        """The batches have whole shards, in order. Each comes with its number."""
        rows = (row for it in batches for row in zip(*it.to_pydict().values(), strict=True))
        for number, parcels in itertools.groupby(rows, key=lambda row: row[0]):
            shard = _native.Shard(self.schema, self.census)
            for _, parcel in parcels:
                shard.insert(parcel)
            yield pa.array([number], pa.int32()), shard

    def build(self, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        access, name = self.target
        for number, shard in self.shards(batches):
            path = os.path.join(self.folder, f"{number[0]}-{uuid.uuid4().hex}.pile")
            shard.build(access.path, name, path, _threads())
            yield pa.record_batch({"shard": number, "path": [path]})

    def upload(self, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for number, shard in self.shards(batches):
            manifest, receipt = shard.upload(*self.target, _threads())
            yield pa.record_batch({"shard": number, "manifest": [manifest], "receipt": [receipt]})


def _threads() -> int:
    context = TaskContext.get()
    return int(context.cpus()) if context else 1


def _census_row(censuses: Iterable[str]) -> pa.RecordBatch:
    census = _native.merge_censuses(list(censuses))
    return pa.record_batch([[_CENSUS], [None], [census.encode()]], schema=_PARCELS)


def _merged(rows: DataFrame) -> str:
    return _native.merge_censuses([row.content.decode() for row in rows.collect()])


def _plan(
    documents: DataFrame,
    target: tuple[Access, str],
    vector_field: PerSpace | None,
    options: IndexOptions,
) -> _Job:
    """Settles the schema, so that no task decides anything from its own part of the documents."""
    if not (options.get("shards") or options.get("shard_by")):
        raise ValueError("say how to shard: with `shards`, or `shard_by` and `shard_bounds`")
    if not options.get("id") and not {"_id", "id"} & {it.lower() for it in documents.columns}:
        raise ValueError("rows have no order on Spark, so name the column of their ids with `id`")
    is_inferred = not any(options.get(it) for it in ("text", "tag", "number", "date", "bool"))
    if vector_field is None and is_inferred:
        _refuse_unnamed_vectors(documents)

    sample = documents
    for _, field in by_space(vector_field):
        sample = sample.where(sample[field].isNotNull())
    rows = sample.limit(1000).toArrow()
    source = _documents.read(rows, vector_field=vector_field)
    job = _Job(target, vector_field, _native.plan(source, _options.encode(options)))
    if json.loads(job.schema)["id_field"] is None and not documents.isEmpty():
        raise ValueError("no row has all of the vector fields")
    if is_inferred:
        census = _merged(documents.mapInArrow(job.survey, "shard int, id string, content binary"))
        job = replace(job, schema=_native.complete(job.schema, census))
    return job


def _refuse_unnamed_vectors(documents: DataFrame) -> None:
    for column in documents.schema:
        kind = column.dataType
        if isinstance(kind, ArrayType) and isinstance(kind.elementType, FloatType | DoubleType):
            raise ValueError(
                f"if {column.name!r} holds vectors, name it with `vector_field`; "
                "if not, name the fields to index"
            )


def _check_ids(parcels: DataFrame) -> None:
    for row in parcels.groupBy("id").count().where("count > 1").take(1):
        raise ValueError(f"{row['count']} documents have the id {row.id!r}")


def _build(job: _Job, parcels: DataFrame) -> Build:
    access, name = job.target
    job = replace(job, folder=f"{access.path}.shards-{uuid.uuid4().hex}")
    with contextlib.closing(_native.Writer(access.path)) as writer:
        os.mkdir(job.folder)
        try:
            # Executors may run as other users.
            shutil.copymode(os.path.dirname(access.path), job.folder)
            shards = sorted(parcels.mapInArrow(job.build, "shard int, path string").collect())
            view, counts = writer.join(name, job.schema, [shard.path for shard in shards])
        finally:
            shutil.rmtree(job.folder, ignore_errors=True)
    return _report(Collection(access, name, view), shards, counts)


def _upload(job: _Job, parcels: DataFrame) -> Build:
    access, name = job.target
    uploader = _native.Uploader(access)
    built = parcels.mapInArrow(job.upload, "shard int, manifest binary, receipt binary")
    shards = sorted(built.collect())
    view, counts = uploader.join(name, job.schema, [(it.manifest, it.receipt) for it in shards])
    return _report(Collection(access, name, view), shards, counts)


def _report(collection: Collection, shards: list[Row], counts: list[int]) -> Build:
    """A shard has no new blob, only its text index, or several."""

    def having(blobs: int) -> list[int]:
        return [it.shard for it, n in zip(shards, counts, strict=True) if min(n, 2) == blobs]

    return Build(collection, built=having(2), rescored=having(1), skipped=having(0))
