"""The views repeat rules of the report in SQL. Seeded random records hold the two equal."""

import random

import pytest
from postgresql import check_health, cluster  # noqa: F401
from random_records import CURRENT, RELEASED, WITH_DATA_SEGMENTS, random_record, write_export


@pytest.mark.parametrize("fields, services",
                         [(RELEASED, 3000), (CURRENT, 300), (WITH_DATA_SEGMENTS, 300),
                          (WITH_DATA_SEGMENTS, 2000)],
                         ids=["without an outcome", "with one", "some with data segments",
                              "services of one or two connections"])
def test_health_equals_the_reports(cluster, tmp_path, fields, services):  # noqa: F811
    chance = random.Random(1)
    records = [random_record(chance, number, services) for number in range(3000)]
    names = ["ip_src", "ip_dst", *fields]
    database = cluster.another().load()
    database.psql("-c", f"COPY tcpbits.records (peer_ip_src, {', '.join(names)}) FROM STDIN CSV",
                  input="".join(",".join(["::1", *(str(record[name]) for name in names)]) + "\n"
                                for record in records))
    health = check_health(database, [write_export(tmp_path / "random.ipfix", records, fields)])
    named = {(service["port"], trouble["kind"]) for service in health
             for trouble in service["troubles"] if trouble["kind"] in service["problems"]}
    assert {(row["port"], row["problem"]) for row in database.rows("service_problems")
            if row["common"]} == named
    assert bool(named) == ("tcp_problem_bits" in fields)
    never = {word for word in health[0]["outcomes"]
             if not any(service["outcomes"][word] for service in health)}
    assert never == ({"unknown"} if "tcp_outcome" in fields else {"unknown", "unreachable"})
