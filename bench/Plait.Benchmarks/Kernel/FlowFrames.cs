using System.Net.NetworkInformation;
using Plait.TestNet;
using Plait.Wire;

namespace Plait.Benchmarks.Kernel;

/// <summary>Writes the numbered packets of all flows in turn, each in a VXLAN header for the testbed's feed.</summary>
/// <remarks>It allocates nothing, since a collection would stop the <see cref="CoreMeter"/> too.</remarks>
internal sealed class FlowFrames(Framing framing)
{
    public const int Flows = 4096;
    public const int PayloadSize = 64;

    private const int FirstFlowPort = 1024;
    private const int FirstEntropyPort = 49152;
    private const ushort MplsPort = 6635;
    private const byte Ttl = 64;

    private static readonly int UdpHeaders = UdpPacket.HeaderSize(v6: false);
    private static readonly Address Near = Address.Parse(Testbed.NearHost);
    private static readonly Address Far = Address.Parse(Testbed.FarHost);
    private static readonly Address Node = Address.Parse(Testbed.NodeIn);
    private static readonly Address[] Senders = [Address.Parse(Testbed.Sender(0)), Address.Parse(Testbed.Sender(1))];

    // VXLAN with the identifier 1 (RFC 7348 section 5), and Ethernet for IPv4.
    private static readonly byte[] VxlanHeaders =
    [
        .. Convert.FromHexString("0800000000000100"),
        .. PhysicalAddress.Parse(Testbed.VxlanMac).GetAddressBytes(),
        .. PhysicalAddress.Parse(Testbed.NeighborMac).GetAddressBytes(),
        .. Convert.FromHexString("0800"),
    ];

    private readonly uint[] _sequences = new uint[NodeFiles.Services];

    /// <summary>How many frames carry each packet of a flow.</summary>
    public int FramesEach => framing == Framing.DetNet ? NodeFiles.Members : 1;

    public int Size => VxlanHeaders.Length + TunnelHeaders + UdpHeaders + PayloadSize;

    private int TunnelHeaders =>
        framing switch
        {
            Framing.Mpls => UdpHeaders + LabelEntry.Size,
            Framing.Vxlan => UdpHeaders + VxlanHeaders.Length,
            Framing.DetNet => UdpHeaders + LabelEntry.Size + DetNetControlWord.Size,
            _ => 0,
        };

    /// <summary>Writes <see cref="Size"/> bytes. Call it with each index once, in order.</summary>
    public void Write(Span<byte> frame, long index)
    {
        (long number, long flow) = Math.DivRem(index / FramesEach, Flows);
        VxlanHeaders.CopyTo(frame);
        Span<byte> packet = frame[VxlanHeaders.Length..];

        Span<byte> inner = packet[TunnelHeaders..];
        new Stamp((int)flow, (int)number).Write(inner);
        int port = NodeFiles.FirstServicePort + ServiceOf((int)flow);
        UdpPacket.WriteHeaders(inner, Near, (ushort)(FirstFlowPort + flow), Far, (ushort)port, Ttl);

        if (framing == Framing.DetNet)
            WriteMember(packet, ServiceOf((int)flow), member: (int)(index % FramesEach));
        else if (framing != Framing.Plain)
            WriteTunnel(packet, (int)flow);
    }

    private static int ServiceOf(int flow) => flow % NodeFiles.Services;

    private void WriteTunnel(Span<byte> packet, int flow)
    {
        if (framing == Framing.Vxlan)
            VxlanHeaders.CopyTo(packet[UdpHeaders..]);
        else
            new LabelEntry(NodeFiles.Label, 0, true, Ttl).Write(packet[UdpHeaders..]);

        ushort port = framing == Framing.Vxlan ? Testbed.VxlanPort : MplsPort;
        UdpPacket.WriteHeaders(packet, Senders[0], (ushort)(FirstEntropyPort + flow), Node, port, Ttl);
    }

    private void WriteMember(Span<byte> packet, int service, int member)
    {
        if (member == 0)
            _sequences[service]++;
        new LabelEntry((uint)NodeFiles.ServiceLabel(service, member), 0, true, Ttl).Write(packet[UdpHeaders..]);
        DetNetControlWord.Create(_sequences[service]).Write(packet[(UdpHeaders + LabelEntry.Size)..]);

        int sourcePort = FirstEntropyPort + service * NodeFiles.Members + member;
        UdpPacket.WriteHeaders(packet, Senders[member], (ushort)sourcePort, Node, MplsPort, Ttl);
    }
}
