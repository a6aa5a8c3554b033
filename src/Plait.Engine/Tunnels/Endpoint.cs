using Plait.Engine.Storage;
using Plait.Wire;

namespace Plait.Engine.Tunnels;

/// <summary>A local address and port on which tunnels receive, and who may send to it.</summary>
internal sealed class Endpoint(Address local, ushort port)
{
    public Address Local { get; } = local;

    public ushort Port { get; } = port;

    /// <summary>From each tunnel's <c>remote</c> to its index.</summary>
    public PrefixTable Remotes { get; } = new();
}
