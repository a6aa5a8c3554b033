namespace Plait.Benchmarks.Kernel;

/// <summary>How a flow's packets come to the node.</summary>
internal enum Framing
{
    Plain,
    Mpls,
    Vxlan,

    /// <summary>Twice, as the two members of a DetNet service.</summary>
    DetNet,
}
