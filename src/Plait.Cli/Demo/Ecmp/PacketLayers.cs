using System.Text;
using Plait.Dtls.Records;
using Plait.Model;
using Plait.Node.Core;
using Plait.Wire;

namespace Plait.Cli.Demo.Ecmp;

/// <summary>Describes an MPLS-in-UDP packet that holds a UDP datagram, or a DTLS record.</summary>
internal static class PacketLayers
{
    public static bool IsRecord(ReadOnlySpan<byte> bytes) =>
        IpPacket.TryParse(bytes, out IpPacket outer)
        && RecordHeader.TryRead(outer.Transport[Udp.Size..], out RecordHeader header)
        && header.Type == ContentType.ApplicationData;

    public static void WriteRecord(TextWriter output, ReadOnlySpan<byte> bytes)
    {
        if (
            !IpPacket.TryParse(bytes, out IpPacket outer)
            || !RecordHeader.TryRead(outer.Transport[Udp.Size..], out RecordHeader header)
        )
            throw new NodeException("the demo captured a packet that is not DTLS");

        WriteIp(output, outer, "the two nodes", "still entropy; 6636 is MPLS under DTLS");
        Line(output, "DTLS", $"epoch {header.Epoch}, record {header.Sequence}", RecordHeader.Size, "");
        Line(
            output,
            "?",
            $"{Convert.ToHexStringLower(outer.Transport.Slice(Udp.Size + RecordHeader.Size, 16))}...",
            header.Length,
            "the label, the hosts, the data and a tag"
        );
    }

    public static void Write(TextWriter output, ReadOnlySpan<byte> bytes)
    {
        if (
            !IpPacket.TryParse(bytes, out IpPacket outer)
            || !LabelStack.TryParse(outer.Transport[Udp.Size..], out LabelStack stack)
            || !IpPacket.TryParse(stack.Payload, out IpPacket inner)
        )
        {
            throw new NodeException("the demo captured a packet that is not MPLS in UDP");
        }

        WriteIp(output, outer, "the two nodes", "entropy; 6635 is MPLS");
        for (int i = 0; i < stack.Depth; i++)
            Line(
                output,
                "MPLS",
                $"label {stack[i].Label}, TC {stack[i].Tc}, TTL {stack[i].Ttl}",
                LabelEntry.Size,
                "names the VPN"
            );
        WriteIp(output, inner, "the two hosts", "");
        ReadOnlySpan<byte> data = inner.Transport[Udp.Size..];
        Line(output, "data", UserText.Quote(Encoding.UTF8.GetString(data)), data.Length, "");
    }

    private static void WriteIp(TextWriter output, in IpPacket packet, string who, string ports)
    {
        Line(
            output,
            packet.Source.Family,
            $"{packet.Source} > {packet.Destination}, TTL {packet.Ttl}",
            packet.TransportOffset,
            who
        );
        Line(output, "UDP", $"port {packet.SourcePort} > {packet.DestinationPort}", Udp.Size, ports);
    }

    private static void Line(TextWriter output, string layer, string fields, int size, string note) =>
        output.WriteLine($"   {layer, -5} {fields, -36} {size, 2} bytes  {note}".TrimEnd());
}
