// Wraps a packet as MPLS in UDP (RFC 7510), and then takes it apart again.
using System.Net;
using System.Text;
using Plait.Wire;

const int MplsPort = 6635;

byte[] inner = UdpDatagram.Build(
    IPEndPoint.Parse("[2001:db8:1::1]:4000"),
    IPEndPoint.Parse("[2001:db8:2::1]:5000"),
    "hello"u8
);
byte[] labelled = [.. new byte[2 * LabelEntry.Size], .. inner];
LabelEntry.Create(16003, tc: 5, isBottom: false, ttl: 64).Write(labelled);
LabelEntry.Create(200, tc: 5, isBottom: true, ttl: 64).Write(labelled.AsSpan(LabelEntry.Size));
byte[] outer = UdpDatagram.Build(
    IPEndPoint.Parse("198.18.0.1:49152"),
    new IPEndPoint(IPAddress.Parse("198.18.0.2"), MplsPort),
    labelled
);

Console.WriteLine(Convert.ToHexStringLower(outer));
Describe(outer);

static void Describe(ReadOnlySpan<byte> packet)
{
    while (UdpDatagram.TryParse(packet, out UdpDatagram udp))
    {
        string checksum = udp.VerifyChecksum() switch
        {
            true => "right",
            false => "wrong",
            null => "absent",
        };
        Console.WriteLine($"UDP {udp.GetSource()} > {udp.GetDestination()}, checksum {checksum}");
        if (udp.DestinationPort != MplsPort || !LabelStack.TryParse(udp.Payload, out LabelStack stack))
        {
            Console.WriteLine($"data '{Encoding.UTF8.GetString(udp.Payload)}'");
            return;
        }

        for (int i = 0; i < stack.Depth; i++)
            Console.WriteLine($"label {stack[i].Label}, TC {stack[i].Tc}, TTL {stack[i].Ttl}");
        packet = stack.Payload;
    }
}
