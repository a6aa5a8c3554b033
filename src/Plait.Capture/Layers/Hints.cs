namespace Plait.Capture.Layers;

/// <summary>What a UDP port carries.</summary>
internal enum PortUse : byte
{
    None,
    Mpls,
    Ip,
    Bier,
    Dtls,

    // These two wrap a mirrored frame, and are no tunnels to judge.
    Vxlan,
    Geneve,
}

/// <summary>What follows a bottom label.</summary>
internal enum LabelUse : byte
{
    Unknown,
    Ip,

    /// <summary>A frame with no control word.</summary>
    Ethernet,

    /// <summary>A control word and a frame.</summary>
    Pseudowire,
    DetNet,
    Bier,
}

/// <summary>What the ends of a tunnel know from their configuration, and a packet does not say.</summary>
internal sealed class Hints
{
    private readonly PortUse[] _ports = new PortUse[ushort.MaxValue + 1];
    private readonly Dictionary<uint, LabelUse> _labels = [];

    public Hints()
    {
        _ports[6635] = PortUse.Mpls;
        _ports[6636] = PortUse.Dtls;
        _ports[6080] = PortUse.Ip;
        _ports[8138] = PortUse.Bier;
        _ports[6081] = PortUse.Geneve;

        // IANA's ports for VXLAN and VXLAN-GPE, and Linux's default.
        _ports[4789] = PortUse.Vxlan;
        _ports[4790] = PortUse.Vxlan;
        _ports[8472] = PortUse.Vxlan;
    }

    public PortUse OfPort(ushort port) => _ports[port];

    public LabelUse OfLabel(uint label) => _labels.TryGetValue(label, out LabelUse use) ? use : LabelUse.Unknown;

    public void Set(ushort port, PortUse use) => _ports[port] = use;

    public void Set(uint label, LabelUse use) => _labels[label] = use;
}
