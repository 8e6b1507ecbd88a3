"""The parser against packets spelt out by hand from the protocols' descriptions."""

import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.sources.seedlink.wire import Closing, Data, Info, Parser, Skipped, v3_packet, v4_packet


def mseed2(exponent=9, order=">", size=None):
    header = b"000001D TATO 00LHZIU" + struct.pack(f"{order}HH15xB4xHH", 2017, 195, 2, 64, 48)
    timing = struct.pack(f"{order}HH4x", 1001, 56)
    layout = struct.pack(f"{order}HHBBBx", 1000, 0, 3, order == ">", exponent)
    return (header + timing + layout).ljust(size or 1 << exponent, b"\0")


def mseed3(data_bytes=479):
    name = b"FDSN:IU_TATO_00_L_H_Z"
    lengths = struct.pack("<BHI", len(name), 2, data_bytes)
    return b"MS\x03".ljust(33, b"\0") + lengths + name + b"{}" + bytes(479)


V3 = b"SL00A1FF" + mseed2()
V4 = b"SE2D\x00\x02\x00\x00\x02\x01\x00\x00\x01\x00\x00\x00\x07IU_TATO" + mseed2()
PACKETS = {3: (V3, Data(0xA1FF, mseed2())), 4: (V4, Data(2**32 + 258, mseed2()))}


def test_packets_are_written_as_specified():
    assert v3_packet(0x0300A1FF, mseed2()) == V3
    assert v4_packet("2D", 2**32 + 258, "IU_TATO", mseed2()) == V4


@pytest.mark.parametrize("record", [mseed2(8), mseed2(12), mseed2(10, "<"), mseed3()], ids=len)
def test_version_3_takes_the_length_from_the_record(record):
    assert Parser(3).feed(b"SLFFFFFF" + record + V3) == [Data(0xFFFFFF, record), PACKETS[3][1]]


def test_answers_to_info_come_between_data():
    log = mseed2()
    assert Parser(3).feed(b"SLINFO *" + log + V3 + b"SLINFO  " + log) == [
        Info(log),
        PACKETS[3][1],
        Info(log),
    ]
    assert Parser(4).feed(b"SEJI\x02" + bytes(12) + b"{}" + V4) == [Info(b"{}"), PACKETS[4][1]]


@pytest.mark.parametrize("protocol", [3, 4])
def test_the_end_needs_no_line_ending_and_errors_are_made_printable(protocol):
    packet, frame = PACKETS[protocol]
    assert Parser(protocol).feed(packet + b"END") == [frame, Closing("END")]
    assert Parser(protocol).feed(b"ERROR LIMIT \x1b[2J\r\n") == [Closing("ERROR LIMIT ?[2J")]


@pytest.mark.parametrize(
    ("protocol", "damage", "reason"),
    [
        (3, b"SL000001" + b"xENDS" * 102, "no miniSEED"),
        (3, b"SL000001" + mseed2(12, size=512), "shorter than it says"),
        (3, b"SL000001" + mseed2(0, size=512), "too short"),
        (3, b"SL000001" + mseed2(31, size=512), "limit"),
        (3, b"SL000001" + mseed3(2**32 - 1), "limit"),
        (4, b"SE2D\xff\xff\xff\xff" + bytes(600), "limit"),
        (4, b"ERROR" + b"x" * 2000, "no end"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_damage_is_skipped_once_and_the_next_packet_is_read(protocol, damage, reason):
    packet, frame = PACKETS[protocol]
    skipped, *rest = Parser(protocol).feed(damage + packet)
    assert isinstance(skipped, Skipped) and reason in skipped.reason
    assert rest == [frame]


def test_the_size_limit_is_exact_and_applies_before_the_payload_comes():
    assert Parser(4, max_payload_bytes=512).feed(V4) == [PACKETS[4][1]]
    parser = Parser(4, max_payload_bytes=511)
    assert [type(frame) for frame in parser.feed(V4[:17])] == [Skipped]
    assert parser.pending_bytes == 0


pieces = st.one_of(
    st.binary(max_size=80),
    st.sampled_from([V3, V4, b"END", b"ERROR", b"\r\n", b"SL000001MS\x03", b"SE3D", b"SLINFO *"]),
    st.builds(lambda packet, size: packet[:size], st.sampled_from([V3, V4]), st.integers(0, 99)),
)
cuts = st.lists(st.integers(1, 700), min_size=1, max_size=8)


def in_pieces(parser, stream, sizes):
    frames, most_held, turn = [], 0, 0
    while stream:
        size = sizes[turn % len(sizes)]
        frames += parser.feed(stream[:size])
        stream, most_held, turn = stream[size:], max(most_held, parser.pending_bytes), turn + 1
    return frames, most_held


@pytest.mark.parametrize("protocol", [3, 4])
@given(parts=st.lists(pieces, max_size=12), sizes=cuts)
def test_any_bytes_give_the_same_frames_however_cut_in_bounded_memory(protocol, parts, sizes):
    stream = b"".join(parts)
    frames, most_held = in_pieces(Parser(protocol, 1024), stream, sizes)
    assert frames == Parser(protocol, 1024).feed(stream)
    assert most_held < 1024 + 17 + 255


@given(
    sent=st.lists(st.builds(Data, st.integers(0, 2**64 - 1), st.binary(max_size=600)), max_size=6),
    sizes=cuts,
)
def test_version_4_carries_any_payload(sent, sizes):
    stream = b"".join(v4_packet("3D", each.sequence, "XX_A", each.record) for each in sent)
    assert in_pieces(Parser(4), stream, sizes)[0] == sent
