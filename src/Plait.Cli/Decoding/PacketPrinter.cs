using System.Buffers.Text;
using System.Globalization;
using Plait.Capture;
using Plait.Capture.Layers;
using Plait.Cli.Terminal;
using Plait.Wire;

namespace Plait.Cli.Decoding;

/// <summary>A form of output for decoded packets. Names and words are ASCII that needs no escapes.</summary>
internal abstract class PacketPrinter(StandardOutput output)
{
    protected StandardOutput Output { get; } = output;

    public abstract void Print(in CapturedPacket packet, in Dissection layers);

    /// <summary>Starts a layer, which lasts until the next does.</summary>
    public abstract void Layer(ReadOnlySpan<byte> name);

    public abstract void Addresses(ReadOnlySpan<byte> source, ReadOnlySpan<byte> destination);

    public abstract void Ports(ushort source, ushort destination);

    public abstract void Number(ReadOnlySpan<byte> name, long value);

    /// <summary>A number that people need to see only when it is not 0.</summary>
    public virtual void Rare(ReadOnlySpan<byte> name, long value) => Number(name, value);

    /// <summary>A number that people know in hexadecimal.</summary>
    public virtual void Code(ReadOnlySpan<byte> name, ushort value) => Number(name, value);

    public abstract void Word(ReadOnlySpan<byte> name, ReadOnlySpan<byte> value);

    public abstract void Flag(ReadOnlySpan<byte> name, bool value);

    public abstract void Labels(ReadOnlySpan<byte> stack);

    /// <summary>The positions that are set in a BIER bit string.</summary>
    public abstract void Bits(ReadOnlySpan<byte> bits);

    protected static ReadOnlySpan<byte> Name(Heading heading) => heading == Heading.Inbound ? "in"u8 : "out"u8;

    /// <summary>RFC 3339, in UTC, to the nanosecond.</summary>
    protected void WriteTime(long time)
    {
        (long seconds, long nanoseconds) = Math.DivRem(time, 1_000_000_000);
        DateTime
            .UnixEpoch.AddTicks(seconds * TimeSpan.TicksPerSecond)
            .TryFormat(Output.GetSpan(19), out int written, "s", CultureInfo.InvariantCulture);
        Output.Advance(written);
        Output.Write("."u8);
        Utf8Formatter.TryFormat(nanoseconds, Output.GetSpan(9), out written, new('D', 9));
        Output.Advance(written);
        Output.Write("Z"u8);
    }

    /// <summary>Counts from 1, as RFC 8279 does.</summary>
    protected void WritePositions(ReadOnlySpan<byte> bits)
    {
        Span<byte> rest = stackalloc byte[bits.Length];
        bits.CopyTo(rest);
        bool isFirst = true;
        for (int position = BitString.Lowest(rest); position != BitString.None; position = BitString.Lowest(rest))
        {
            if (!isFirst)
                Output.Write(","u8);
            Output.Write(position + 1);
            BitString.Set(rest, position, false);
            isFirst = false;
        }
    }
}
