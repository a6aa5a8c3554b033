using System.Runtime.InteropServices;
using System.Text;
using static System.Buffers.Binary.BinaryPrimitives;

namespace Plait.Capture;

/// <summary>
/// The format of blocks. Each section has its own byte order and interfaces, and each interface its own link type and
/// clock.
/// </summary>
internal sealed class PcapngReader : CaptureReader
{
    public const int MaxInterfaces = 65536;

    private const uint SectionHeader = 0x0a0d0d0a,
        InterfaceDescription = 1,
        ObsoletePacket = 2,
        SimplePacket = 3,
        EnhancedPacket = 6;
    private const uint JournalEntry = 9,
        Custom = 0xbad,
        CustomNotCopied = 0x40000bad;
    private const ushort EndOfOptions = 0,
        Comment = 1,
        PacketFlags = 2,
        InterfaceName = 2,
        TimeResolution = 9,
        TimeOffset = 14;

    // The type and the length before the body, and the length again after it.
    private const int Framing = 12;
    private const int LongestName = 128;

    private readonly List<Interface> _interfaces = [];
    private readonly List<string> _comments = [];

    public PcapngReader(CaptureInput input)
        : base(input) => ReadBlock(out _);

    public override bool TryRead(out CapturedPacket packet)
    {
        while (!Input.Peek(1).IsEmpty)
        {
            if (ReadBlock(out packet))
                return true;
        }

        packet = default;
        return false;
    }

    /// <summary>True if the block held a packet.</summary>
    private bool ReadBlock(out CapturedPacket packet)
    {
        packet = default;
        ReadOnlySpan<byte> start = Expect(Framing);
        uint type = UInt32(start);
        if (type == SectionHeader)
        {
            IsBigEndian = start[8..] switch
            {
                [0x1a, 0x2b, 0x3c, 0x4d] => true,
                [0x4d, 0x3c, 0x2b, 0x1a] => false,
                _ => throw Damaged("a section header has no byte-order mark"),
            };
        }

        uint length = UInt32(start[4..]);
        int fixedPart = type switch
        {
            SectionHeader => 16,
            InterfaceDescription => 8,
            SimplePacket => 4,
            ObsoletePacket or EnhancedPacket => 20,
            _ => 0,
        };
        if (length % 4 != 0 || length < Framing + fixedPart)
            throw Damaged($"a block of type {type} cannot be {length} bytes long");
        if (fixedPart == 0)
        {
            Pass(type, length);
            return false;
        }

        if (length > CaptureInput.MaxPeek)
            throw Damaged($"a block claims {length} bytes, and the limit is {CaptureInput.MaxPeek >> 20} MiB");
        ReadOnlySpan<byte> block = Expect((int)length),
            body = block[8..^4];
        CheckEnd(block[^4..], length);
        switch (type)
        {
            case SectionHeader:
                BeginSection(body);
                break;
            case InterfaceDescription:
                AddInterface(body);
                break;
            case SimplePacket:
                packet = ReadSimple(body);
                break;
            case EnhancedPacket:
                packet = ReadTimed(body, index: UInt32(body));
                break;
            case ObsoletePacket:
                packet = ReadTimed(body, index: UInt16(body));
                break;
        }

        Input.TrySkip(length);
        return type is not (SectionHeader or InterfaceDescription);
    }

    /// <summary>Skips a block that is of no use here, and may be of any size.</summary>
    private void Pass(uint type, uint length)
    {
        long offset = Input.Offset;
        if (!Input.TrySkip(length - 4) || Input.Peek(4).Length < 4)
            throw CutShort(offset);
        CheckEnd(Input.Peek(4), length);
        Input.TrySkip(4);

        // Wireshark numbers these too, and a packet has to be found there by its number.
        if (type is JournalEntry or Custom or CustomNotCopied)
            Number++;
    }

    private void CheckEnd(ReadOnlySpan<byte> end, uint length)
    {
        if (UInt32(end) != length)
            throw Damaged($"a block starts with the length {length} and ends with {UInt32(end)}");
    }

    private void BeginSection(ReadOnlySpan<byte> body)
    {
        if (UInt16(body[4..]) != 1)
            throw new CaptureException(
                $"the section at byte {Input.Offset} is pcapng version {UInt16(body[4..])}, and only version 1 is known"
            );
        _interfaces.Clear();
    }

    private void AddInterface(ReadOnlySpan<byte> body)
    {
        if (_interfaces.Count == MaxInterfaces)
            throw Damaged($"a section has more than {MaxInterfaces} interfaces");

        var added = new Interface(
            Link: (LinkHeader)UInt16(body),
            SnapLength: UInt32(body[4..]),
            Name: null,
            TicksPerSecond: 1_000_000,
            OffsetSeconds: 0
        );
        ReadOnlySpan<byte> options = body[8..];
        while (TryTakeOption(ref options, out ushort code, out ReadOnlySpan<byte> value))
        {
            added = (code, value.Length) switch
            {
                (InterfaceName, > 0) => added with { Name = Text(value[..Math.Min(value.Length, LongestName)]) },
                (TimeResolution, 1) => added with { TicksPerSecond = TicksPerSecond(value[0]) },
                (TimeOffset, 8) => added with
                {
                    OffsetSeconds = IsBigEndian ? ReadInt64BigEndian(value) : ReadInt64LittleEndian(value),
                },
                _ => added,
            };
        }

        _interfaces.Add(added);
    }

    /// <summary>A power of 2 if the high bit is set, else of 10. Zero for one too fine to count a second in.</summary>
    private static ulong TicksPerSecond(byte resolution) =>
        resolution switch
        {
            < 20 => Enumerable.Repeat(10UL, resolution).Aggregate(1UL, (product, ten) => product * ten),
            >= 0x80 and < 0x80 + 64 => 1UL << (resolution - 0x80),
            _ => 0,
        };

    private CapturedPacket ReadSimple(ReadOnlySpan<byte> body)
    {
        Interface on = InterfaceAt(0);
        uint length = UInt32(body);
        uint snapLength = on.SnapLength == 0 ? uint.MaxValue : on.SnapLength;
        int captured = (int)Math.Min(Math.Min(length, snapLength), body.Length - 4);
        return new CapturedPacket
        {
            Number = ++Number,
            Link = on.Link,
            Bytes = body.Slice(4, captured),
            Length = WireLength(length, captured),
            InterfaceName = on.Name,
        };
    }

    private CapturedPacket ReadTimed(ReadOnlySpan<byte> body, uint index)
    {
        Interface on = InterfaceAt(index);
        uint captured = UInt32(body[12..]);
        ReadOnlySpan<byte> rest = body[20..];
        if (captured > rest.Length)
            throw Damaged($"a packet claims {captured} bytes, and its block has room for {rest.Length}");

        Heading heading = Heading.Unknown;
        _comments.Clear();
        ReadOnlySpan<byte> options = rest[Padded((int)captured)..];
        while (TryTakeOption(ref options, out ushort code, out ReadOnlySpan<byte> value))
        {
            if (code == Comment && !value.IsEmpty)
                _comments.Add(Text(value));
            else if (code == PacketFlags && value.Length == 4)
                heading = HeadingOf(UInt32(value));
        }

        return new CapturedPacket
        {
            Number = ++Number,
            Link = on.Link,
            Bytes = rest[..(int)captured],
            Length = WireLength(UInt32(body[16..]), (int)captured),
            Time = on.Nanoseconds(((ulong)UInt32(body[4..]) << 32) | UInt32(body[8..])),
            Interface = (int)index,
            InterfaceName = on.Name,
            Heading = heading,
            Comments = CollectionsMarshal.AsSpan(_comments),
        };
    }

    private Interface InterfaceAt(uint index) =>
        index < _interfaces.Count
            ? _interfaces[(int)index]
            : throw Damaged($"a packet is from interface {index}, which its section has not described");

    private bool TryTakeOption(scoped ref ReadOnlySpan<byte> options, out ushort code, out ReadOnlySpan<byte> value)
    {
        value = default;
        code = options.IsEmpty ? EndOfOptions : UInt16(options);
        if (code == EndOfOptions)
            return false;

        int length = UInt16(options[2..]);
        if (4 + length > options.Length)
            throw Damaged($"an option of {length} bytes runs past the end of its block");
        value = options.Slice(4, length);
        options = options[(4 + Padded(length))..];
        return true;
    }

    private static Heading HeadingOf(uint flags)
    {
        var heading = (Heading)(flags & 0b11);
        return heading is Heading.Inbound or Heading.Outbound ? heading : Heading.Unknown;
    }

    private static int Padded(int length) => (length + 3) & ~3;

    // Some writers count a C string's terminator.
    private static string Text(ReadOnlySpan<byte> value) => Encoding.UTF8.GetString(value.TrimEnd((byte)0));

    private readonly record struct Interface(
        LinkHeader Link,
        uint SnapLength,
        string? Name,
        ulong TicksPerSecond,
        long OffsetSeconds
    )
    {
        private const ulong Billion = 1_000_000_000;

        /// <summary>Null for a time before 1970 or after 2262.</summary>
        public long? Nanoseconds(ulong ticks)
        {
            if (TicksPerSecond == 0)
                return null;
            Int128 time =
                Billion % TicksPerSecond == 0
                    ? (Int128)ticks * (Billion / TicksPerSecond)
                    : (Int128)ticks * Billion / TicksPerSecond;
            time += (Int128)OffsetSeconds * Billion;
            return time >= 0 && time <= long.MaxValue ? (long)time : null;
        }
    }
}
