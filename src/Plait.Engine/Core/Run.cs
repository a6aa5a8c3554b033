using Plait.Wire;

namespace Plait.Engine.Core;

/// <summary>Packets of one flow that reach an interface in one write. Most runs are one packet long.</summary>
internal struct Run
{
    /// <summary>What goes before each packet: nothing on a <c>tun</c>, else at least an Ethernet header.</summary>
    public Pinned Link;
    public int Interface;
    public int Vlan;
    public int First;
    public int Last;
    public int Count;

    /// <summary>The packets' sizes without <see cref="Link"/>, added up.</summary>
    public int Bytes;

    /// <summary>
    /// The IP header that is written anew with the TTL and marks below, or 0 if the packet goes as it is.
    /// </summary>
    public int IpLength;

    /// <summary>The headers that the first packet lends to all, or 0 if nothing can join it.</summary>
    public int SharedLength;
    public byte Protocol;
    public byte Ttl;
    public TrafficClass TrafficClass;

    /// <summary>The offload that a write of the whole run needs.</summary>
    public readonly Offloads Offload => Protocol == IpProtocol.Tcp ? Offloads.Tso : Offloads.Uso;

    public readonly int MergedLength => Bytes - (Count - 1) * SharedLength;

    public readonly int WireBytes => Bytes + Count * Link.Length;
}
