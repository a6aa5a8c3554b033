using System.Buffers;
using System.Runtime.InteropServices;
using System.Text;

namespace Plait.Capture;

/// <summary>
/// Writes one section of pcapng (draft-ietf-opsawg-pcapng), in this machine's byte order. An interface is described
/// when its first packet comes.
/// </summary>
internal sealed class PcapngWriter
{
    private const uint SectionHeader = 0x0a0d0d0a,
        InterfaceDescription = 1,
        EnhancedPacket = 6,
        ByteOrderMagic = 0x1a2b3c4d;
    private const ushort Comment = 1,
        UserApplication = 4,
        InterfaceName = 2,
        TimeResolution = 9,
        Flags = 2,
        DropCount = 4;
    private const ushort MajorVersion = 1,
        MinorVersion = 0,
        Reserved = 0;
    private const long UnknownSectionLength = -1;
    private const uint NoSnapLength = 0,
        EndOfOptions = 0;

    // The resolution, as a negative power of ten.
    private const byte Nanoseconds = 9;

    // The type and the length before the body, and the length again after it.
    private const int Framing = 3 * sizeof(uint);

    private readonly Dictionary<(string Name, bool HasFrames), int> _interfaces = [];
    private readonly ArrayBufferWriter<byte> _body = new();

    public static void WriteSection(IBufferWriter<byte> output, string application)
    {
        var writer = new PcapngWriter();
        writer
            .Add(ByteOrderMagic)
            .Add(MajorVersion)
            .Add(MinorVersion)
            .Add(UnknownSectionLength)
            .Option(UserApplication, Encoding.UTF8.GetBytes(application));
        writer.Finish(output, SectionHeader);
    }

    /// <summary><paramref name="missed"/> is how many packets the capture has lost since the one before.</summary>
    public void WritePacket(
        IBufferWriter<byte> output,
        string name,
        bool isFrame,
        TimeSpan sinceEpoch,
        ReadOnlySpan<byte> packet,
        bool leaves,
        string? comment,
        long missed
    )
    {
        if (_interfaces.TryAdd((name, isFrame), _interfaces.Count))
        {
            Add(isFrame ? LinkHeader.Ethernet : LinkHeader.Raw)
                .Add(Reserved)
                .Add(NoSnapLength)
                .Option(InterfaceName, Encoding.UTF8.GetBytes(name))
                .Option(TimeResolution, [Nanoseconds]);
            Finish(output, InterfaceDescription);
        }

        long nanoseconds = sinceEpoch.Ticks * TimeSpan.NanosecondsPerTick;
        Add(_interfaces[(name, isFrame)])
            .Add((uint)(nanoseconds >> 32))
            .Add((uint)nanoseconds)
            .Add(packet.Length)
            .Add(packet.Length)
            .Padded(packet);
        Add(Flags).Add<ushort>(sizeof(uint)).Add((uint)(leaves ? Heading.Outbound : Heading.Inbound));
        if (comment is not null)
            Option(Comment, Encoding.UTF8.GetBytes(comment));
        if (missed > 0)
            Add(DropCount).Add<ushort>(sizeof(long)).Add(missed);
        Finish(output, EnhancedPacket);
    }

    private static void Write<T>(IBufferWriter<byte> output, T value)
        where T : unmanaged => output.Write(MemoryMarshal.AsBytes(new ReadOnlySpan<T>(in value)));

    private PcapngWriter Add<T>(T value)
        where T : unmanaged
    {
        Write(_body, value);
        return this;
    }

    private PcapngWriter Option(ushort code, ReadOnlySpan<byte> value) =>
        Add(code).Add((ushort)value.Length).Padded(value);

    private PcapngWriter Padded(ReadOnlySpan<byte> bytes)
    {
        _body.Write(bytes);
        _body.Write("\0\0\0"u8[..(-bytes.Length & 3)]);
        return this;
    }

    private void Finish(IBufferWriter<byte> output, uint type)
    {
        Add(EndOfOptions);
        int length = _body.WrittenCount + Framing;
        Write(output, type);
        Write(output, length);
        output.Write(_body.WrittenSpan);
        Write(output, length);
        _body.ResetWrittenCount();
    }
}
