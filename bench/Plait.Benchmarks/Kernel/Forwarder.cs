namespace Plait.Benchmarks.Kernel;

/// <summary>What does the node's work.</summary>
internal enum Forwarder
{
    /// <summary>Plait with <c>datapath: sockets</c>.</summary>
    Sockets,

    /// <summary>Plait with <c>datapath: kernel</c>.</summary>
    Kernel,

    /// <summary>Linux's plain IP forwarding.</summary>
    Ip,

    /// <summary>Linux's VXLAN device.</summary>
    Vxlan,
}
