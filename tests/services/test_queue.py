import pytest
import sqlalchemy as sa

from birefringe.errors import InputError, LimitError, ServiceError
from birefringe.v1.common_pb2 import Progress
from birefringe.v1.queue_pb2 import FinishRequest
from birefringe.v1.vsp_pb2 import MeasureVspRequest
from birefringe_services.storage import schema
from birefringe_services.storage.database import Database, migrate
from birefringe_services.storage.operations import Operations
from birefringe_services.storage.queue import MAX_CRASHES, Queue
from birefringe_services.storage.signals import Signals
from tests.services.support import job_request

EXPIRED_AT_ONCE = -1.0


@pytest.fixture
def database(tmp_path):
    database = Database(f"sqlite:///{tmp_path}/db", durable=False)
    database.upgrade()
    yield database
    database.close()


def enqueue(queue, *arguments, **options):
    return queue.enqueue("RunJob", job_request(*arguments, **options).SerializeToString(), None)


def code_of(call):
    with pytest.raises(ServiceError) as refusal:
        call()
    return refusal.value.code


def test_a_live_lease_is_not_handed_out_again(database):
    queue = Queue(database, Signals(), 600, 10)
    enqueue(queue)
    assert queue.claim("forward", "a") is None
    assert queue.claim("inversion", "a").lease.attempt == 1
    assert Queue(database, Signals(), EXPIRED_AT_ONCE, 10).claim("inversion", "b") is None


def test_a_stale_owner_can_write_nothing_and_the_new_one_finds_its_checkpoint(database):
    queue = Queue(database, Signals(), EXPIRED_AT_ONCE, 10)
    name = enqueue(queue).name
    stale = queue.claim("inversion", "a").lease
    queue.save_checkpoint(stale, "search", b"first")
    current = queue.claim("inversion", "b").lease
    for write in (
        lambda: queue.save_checkpoint(stale, "search", b"late"),
        lambda: queue.renew(stale, Progress()),
        lambda: queue.release(stale),
        lambda: queue.finish(FinishRequest(lease=stale, result={"result_json": "stale"})),
        lambda: queue.enqueue("MeasureVsp", MeasureVspRequest().SerializeToString(), stale),
    ):
        assert code_of(write) == "ABORTED"
    assert queue.load_checkpoint(current, "search") == b"first"
    queue.finish(FinishRequest(lease=current, result={"result_json": "current"}))
    queue.finish(FinishRequest(lease=current, result={"result_json": "repeat"}))
    assert b"current" in Operations(database, None, Signals()).get(name).response.value
    with database.transaction() as connection:
        assert not connection.execute(schema.checkpoints.select()).all()


def test_storage_that_has_just_started_gives_owners_time_to_renew(database):
    before = Queue(database, Signals(), EXPIRED_AT_ONCE, 10)
    enqueue(before)
    before.claim("inversion", "a")
    assert Queue(database, Signals(), 600, 10).claim("inversion", "b") is None


def test_work_that_keeps_killing_replicas_fails_but_handing_back_is_free(database):
    queue = Queue(database, Signals(), EXPIRED_AT_ONCE, 10)
    name = enqueue(queue).name
    for _ in range(2 * MAX_CRASHES):
        queue.release(queue.claim("inversion", "a").lease)
    assert all(queue.claim("inversion", "a") for _ in range(MAX_CRASHES))
    assert queue.claim("inversion", "a") is None
    assert "replicas died" in Operations(database, None, Signals()).get(name).error.message


def test_a_request_id_names_one_operation_even_when_the_queue_is_full(database):
    queue = Queue(database, Signals(), 600, 1)
    first = enqueue(queue, "a", request_id="x")
    assert enqueue(queue, "a", request_id="x").name == first.name
    assert code_of(lambda: enqueue(queue, "b", request_id="x")) == "ALREADY_EXISTS"
    assert code_of(lambda: enqueue(queue, "a", request_id="y")) == "RESOURCE_EXHAUSTED"


def test_a_child_passes_a_full_queue_and_goes_first(database):
    queue = Queue(database, Signals(), 600, 1)
    enqueue(queue)
    queue.enqueue("MeasureVsp", b"", None)
    child = queue.enqueue("MeasureVsp", b"", queue.claim("inversion", "a").lease)
    assert queue.claim("splitting", "a").lease.operation == child.name


def test_bad_requests_are_refused_before_they_are_queued(database):
    queue = Queue(database, Signals(), 600, 10)
    assert code_of(lambda: enqueue(queue, survey="0" * 64)) == "NOT_FOUND"
    with pytest.raises(InputError, match="request id"):
        enqueue(queue, request_id="x" * 129)
    with pytest.raises(LimitError):
        enqueue(queue, "x" * (9 << 20))
    assert queue.census() == {}


def test_the_migrations_build_the_tables_that_the_code_uses(tmp_path):
    from alembic.autogenerate import compare_metadata
    from alembic.migration import MigrationContext

    with sa.create_engine(f"sqlite:///{tmp_path}/db").begin() as connection:
        migrate(connection)
        context = MigrationContext.configure(connection)
        assert compare_metadata(context, schema.metadata) == []
        assert context.get_current_revision() == schema.REVISION


def test_a_database_from_a_newer_version_is_refused(database):
    with database.transaction() as connection:
        connection.execute(sa.text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(InputError, match="newer"):
        database.upgrade()
