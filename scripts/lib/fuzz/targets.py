"""Every parser. To add one, add a line: what reads the bytes, and what makes good samples."""

from scripts.lib.fuzz import files, messages, readings, stored
from scripts.lib.fuzz.mutations import of_envelope, of_json, of_stored, of_zip
from scripts.lib.fuzz.runner import Target
from streamnet.records.formats.json_records import to_record
from streamnet.web.query import Query


def _read_query(data: bytes) -> None:
    query = Query(data.decode(errors="surrogateescape"), ("partition", "key"))
    query.number("partition")
    query.text("key").encode(errors="surrogateescape")


TARGETS = {
    "json": Target(to_record, messages.json_samples, of_json),
    "scored-json": Target(messages.score_json, messages.json_samples, of_json),
    "body": Target(messages.read_body, messages.body_samples),
    "avro": Target(messages.read_avro, messages.avro_samples, weight=200),
    "protobuf": Target(messages.read_protobuf, messages.protobuf_samples, weight=150),
    **readings.AGENT_TARGETS,
    "wrapped": Target(readings.read_envelope, readings.envelope_samples, of_json, weight=10),
    "joiner": Target(readings.resume_joiner, readings.joiner_samples, of_stored, weight=5),
    "csv": Target(files.read_records, files.csv_samples),
    "json-file": Target(files.read_records, files.json_file_samples, weight=50),
    "gzip": Target(files.read_records, files.gzip_samples, weight=20),
    "parquet": Target(files.read_records, files.parquet_samples, weight=20),
    "workbook": Target(files.read_records, files.workbook_samples, of_zip, weight=3),
    "table": Target(files.read_whole_table, files.text_samples, weight=20),
    "layout-items": Target(files.read_layout_items, files.item_samples, weight=20),
    "config": Target(files.read_config, files.config_samples, weight=3),
    "query": Target(_read_query, lambda: [b"partition=2&key=pump%207%FF"], weight=20),
    "envelope": Target(stored.read_envelope, stored.envelope_samples, of_envelope),
    "model": Target(stored.resume_model, stored.model_samples, of_stored, weight=10),
    "share": Target(stored.pool_share, stored.share_samples, of_stored, weight=2),
    "layout": Target(stored.place_on_layout, stored.layout_samples, of_stored, weight=10),
    "state": Target(stored.read_state, stored.state_samples, weight=10),
}
