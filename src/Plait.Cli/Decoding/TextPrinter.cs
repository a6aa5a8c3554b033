using System.Buffers.Text;
using Plait.Capture;
using Plait.Capture.Layers;
using Plait.Cli.Terminal;
using Plait.Model;
using Plait.Wire;

namespace Plait.Cli.Decoding;

/// <summary>A line for the packet, and under it one for each layer.</summary>
internal sealed class TextPrinter(StandardOutput output) : PacketPrinter(output)
{
    public override void Print(in CapturedPacket packet, in Dissection layers)
    {
        Output.Write(packet.Number);
        if (packet.Time is { } time)
        {
            Output.Write(" "u8);
            WriteTime(time);
        }

        Number("length"u8, packet.Length);
        if (packet.Bytes.Length < packet.Length)
            Number("captured"u8, packet.Bytes.Length);
        if (packet.Heading != Heading.Unknown)
            Word("direction"u8, Name(packet.Heading));
        if (packet.InterfaceName is { } name)
        {
            Key("interface"u8);
            Output.Write(UserText.Escape(name));
        }

        foreach (string comment in packet.Comments)
            Remark("comment: "u8, UserText.Escape(comment));
        LayerFields.Print(layers, this);
        if (layers.Flaw is { } flaw)
            Remark("malformed: "u8, flaw.Text);
        Output.Write("\n"u8);
    }

    public override void Layer(ReadOnlySpan<byte> name)
    {
        Output.Write("\n  "u8);
        Output.Write(name);
    }

    public override void Addresses(ReadOnlySpan<byte> source, ReadOnlySpan<byte> destination)
    {
        Key(source);
        Output.Write("> "u8);
        Output.Write(destination);
    }

    public override void Ports(ushort source, ushort destination)
    {
        Output.Write(" "u8);
        Output.Write(source);
        Number(">"u8, destination);
    }

    public override void Number(ReadOnlySpan<byte> name, long value)
    {
        Key(name);
        Output.Write(value);
    }

    public override void Rare(ReadOnlySpan<byte> name, long value)
    {
        if (value != 0)
            Number(name, value);
    }

    public override void Code(ReadOnlySpan<byte> name, ushort value)
    {
        Word(name, "0x"u8);
        Utf8Formatter.TryFormat(value, Output.GetSpan(4), out int written, new('x', 4));
        Output.Advance(written);
    }

    public override void Word(ReadOnlySpan<byte> name, ReadOnlySpan<byte> value)
    {
        Key(name);
        Output.Write(value);
    }

    public override void Flag(ReadOnlySpan<byte> name, bool value)
    {
        if (!value)
            return;
        Output.Write(" "u8);
        Output.Write(name);
    }

    public override void Labels(ReadOnlySpan<byte> stack)
    {
        uint above = 0;
        for (int at = 0; at < stack.Length; at += LabelEntry.Size)
        {
            var entry = LabelEntry.Read(stack[at..]);
            Output.Write(at == 0 ? default : ","u8);
            Number("label"u8, entry.Label);
            Output.Write(above == Wire.Labels.EntropyLabelIndicator ? " (entropy)"u8 : Meaning(entry.Label));
            Number("tc"u8, entry.Tc);
            Number("ttl"u8, entry.Ttl);
            above = entry.Label;
        }
    }

    public override void Bits(ReadOnlySpan<byte> bits)
    {
        Word("bits"u8, bits.ContainsAnyExcept((byte)0) ? default : "none"u8);
        WritePositions(bits);
    }

    private static ReadOnlySpan<byte> Meaning(uint label) =>
        label switch
        {
            Wire.Labels.Ipv4ExplicitNull => " (IPv4 explicit null)"u8,
            Wire.Labels.RouterAlert => " (router alert)"u8,
            Wire.Labels.Ipv6ExplicitNull => " (IPv6 explicit null)"u8,
            Wire.Labels.ImplicitNull => " (implicit null)"u8,
            Wire.Labels.EntropyLabelIndicator => " (ELI)"u8,
            Wire.Labels.Gal => " (GAL)"u8,
            _ => default,
        };

    private void Key(ReadOnlySpan<byte> name)
    {
        Span<byte> room = Output.GetSpan(name.Length + 2);
        room[0] = (byte)' ';
        name.CopyTo(room[1..]);
        room[name.Length + 1] = (byte)' ';
        Output.Advance(name.Length + 2);
    }

    private void Remark(ReadOnlySpan<byte> heading, string text)
    {
        Layer(heading);
        Output.Write(text);
    }
}
