using System.Runtime.InteropServices;
using System.Text;
using Plait.Wire;

namespace Plait.Linux.Netlink;

/// <summary>Builds netlink messages, one after another, for a single send.</summary>
internal sealed class NetlinkWriter
{
    public const ushort Dump = 0x300,
        Replace = 0x100,
        Exclusive = 0x200,
        Create = 0x400;

    /// <summary>
    /// The high half of a quiet request's number, which the kernel repeats in its notifications. It reads the same in
    /// either byte order.
    /// </summary>
    public const ushort QuietMark = 0xb6b6;

    private const ushort Request = 0x1,
        Acknowledge = 0x4;

    private byte[] _bytes = new byte[256];
    private int _length,
        _message,
        _previousMessage;

    public bool IsQuiet { get; init; }

    /// <summary>
    /// Whether it is one transaction of netfilter's, whose first and last messages only mark its ends.
    /// </summary>
    public bool IsBatch { get; init; }

    public int Length => _length;

    private uint Mark => IsQuiet ? (uint)QuietMark << 16 : 0;

    /// <summary>Starts a message. Only a failure is answered, except for the last message of a send.</summary>
    public NetlinkWriter Start<T>(ushort type, int flags, in T header)
        where T : unmanaged
    {
        _previousMessage = _message;
        _message = _length;
        return Raw(new NetlinkHeader(0, type, (ushort)(flags | Request), Mark, 0)).Raw(header);
    }

    public NetlinkWriter Raw<T>(in T value)
        where T : unmanaged => Append(MemoryMarshal.AsBytes(new ReadOnlySpan<T>(in value)));

    public NetlinkWriter Add(ushort type, int value) => Nest(type, writer => writer.Raw(value));

    public NetlinkWriter Add(ushort type, string value) =>
        Nest(type, writer => writer.Append(Encoding.UTF8.GetBytes(value + '\0')));

    public NetlinkWriter Add(ushort type, byte[] value) =>
        Raw(new AttributeHeader((ushort)(4 + value.Length), type)).Append(value);

    public NetlinkWriter Add(ushort type, Address value)
    {
        Span<byte> bytes = stackalloc byte[value.Size];
        value.Write(bytes);
        return Raw(new AttributeHeader((ushort)(4 + bytes.Length), type)).Append(bytes);
    }

    /// <summary>Adds a length and a type, then whatever <paramref name="fill"/> writes.</summary>
    public NetlinkWriter Nest(ushort type, Action<NetlinkWriter> fill)
    {
        int start = _length;
        Raw(default(AttributeHeader));
        fill(this);
        MemoryMarshal.Write(_bytes.AsSpan(start), new AttributeHeader((ushort)(_length - start), type));
        return this;
    }

    /// <summary>Numbers the last message and asks for its acknowledgement, which ends the exchange.</summary>
    public ReadOnlySpan<byte> Finish(ushort sequence)
    {
        // A batch fails as a whole, so an error for any of its messages ends the exchange.
        for (int at = 0; IsBatch && at < _length; at += HeaderAt(at).Length)
            HeaderAt(at) = HeaderAt(at) with { Sequence = sequence };

        ref NetlinkHeader last = ref HeaderAt(IsBatch ? _previousMessage : _message);
        last = last with { Flags = (ushort)(last.Flags | Acknowledge), Sequence = Mark | sequence };
        return _bytes.AsSpan(0, _length);
    }

    private ref NetlinkHeader HeaderAt(int offset) => ref MemoryMarshal.AsRef<NetlinkHeader>(_bytes.AsSpan(offset));

    private NetlinkWriter Append(scoped ReadOnlySpan<byte> bytes)
    {
        int end = _length + NetlinkHeader.Align(bytes.Length);
        if (end > _bytes.Length)
            Array.Resize(ref _bytes, 2 * end);
        bytes.CopyTo(_bytes.AsSpan(_length));
        _length = end;
        MemoryMarshal.Write(_bytes.AsSpan(_message), _length - _message);
        return this;
    }
}
