using System.Text.Json;
using Plait.Capture;
using Plait.Capture.Layers;
using Plait.Cli.Terminal;
using Plait.Wire;

namespace Plait.Cli.Decoding;

/// <summary>
/// One object a line. Only text from the file needs the JSON library; the rest is written straight out.
/// </summary>
internal sealed class JsonPrinter(StandardOutput output) : PacketPrinter(output)
{
    private bool _inLayer;

    public override void Print(in CapturedPacket packet, in Dissection layers)
    {
        Output.Write("{\"number\":"u8);
        Output.Write(packet.Number);
        if (packet.Time is { } time)
        {
            Output.Write(",\"time\":\""u8);
            WriteTime(time);
            Output.Write("\""u8);
        }

        Number("length"u8, packet.Length);
        Number("captured"u8, packet.Bytes.Length);
        if (packet.Heading != Heading.Unknown)
            Word("direction"u8, Name(packet.Heading));
        if (packet.InterfaceName is { } name)
            Text(",\"interface\":"u8, name);
        for (int i = 0; i < packet.Comments.Length; i++)
            Text(i == 0 ? ",\"comments\":["u8 : ","u8, packet.Comments[i]);
        if (!packet.Comments.IsEmpty)
            Output.Write("]"u8);
        if (layers.Flaw is { } flaw)
            Text(",\"malformed\":"u8, flaw.Text);

        Output.Write(",\"labels\":["u8);
        bool isFirst = true;
        foreach (Layer layer in layers.Layers)
        {
            if (layer.Kind == LayerKind.Mpls)
                WriteEntries(layers.Header(layer), ref isFirst);
        }

        Output.Write("],\"layers\":["u8);
        _inLayer = false;
        LayerFields.Print(layers, this);
        Output.Write(_inLayer ? "}]}\n"u8 : "]}\n"u8);
    }

    public override void Layer(ReadOnlySpan<byte> name)
    {
        Output.Write(_inLayer ? "},{\"layer\":"u8 : "{\"layer\":"u8);
        Quote(name);
        _inLayer = true;
    }

    public override void Addresses(ReadOnlySpan<byte> source, ReadOnlySpan<byte> destination)
    {
        Word("source"u8, source);
        Word("destination"u8, destination);
    }

    public override void Ports(ushort source, ushort destination)
    {
        Number("source-port"u8, source);
        Number("destination-port"u8, destination);
    }

    public override void Number(ReadOnlySpan<byte> name, long value)
    {
        Key(name);
        Output.Write(value);
    }

    public override void Word(ReadOnlySpan<byte> name, ReadOnlySpan<byte> value)
    {
        Key(name);
        Quote(value);
    }

    public override void Flag(ReadOnlySpan<byte> name, bool value)
    {
        Key(name);
        Output.Write(value ? "true"u8 : "false"u8);
    }

    public override void Labels(ReadOnlySpan<byte> stack)
    {
        bool isFirst = true;
        Output.Write(",\"labels\":["u8);
        WriteEntries(stack, ref isFirst);
        Output.Write("]"u8);
    }

    public override void Bits(ReadOnlySpan<byte> bits)
    {
        Output.Write(",\"bits\":["u8);
        WritePositions(bits);
        Output.Write("]"u8);
    }

    private void WriteEntries(ReadOnlySpan<byte> stack, ref bool isFirst)
    {
        for (int at = 0; at < stack.Length; at += LabelEntry.Size)
        {
            var entry = LabelEntry.Read(stack[at..]);
            Output.Write(isFirst ? "{\"label\":"u8 : ",{\"label\":"u8);
            Output.Write(entry.Label);
            Number("tc"u8, entry.Tc);
            Number("ttl"u8, entry.Ttl);
            Output.Write("}"u8);
            isFirst = false;
        }
    }

    private void Key(ReadOnlySpan<byte> name)
    {
        Span<byte> room = Output.GetSpan(name.Length + 4);
        ",\""u8.CopyTo(room);
        name.CopyTo(room[2..]);
        "\":"u8.CopyTo(room[(name.Length + 2)..]);
        Output.Advance(name.Length + 4);
    }

    private void Quote(ReadOnlySpan<byte> word)
    {
        Output.Write("\""u8);
        Output.Write(word);
        Output.Write("\""u8);
    }

    private void Text(ReadOnlySpan<byte> before, string text)
    {
        Output.Write(before);
        Quote(JsonEncodedText.Encode(text).EncodedUtf8Bytes);
    }
}
