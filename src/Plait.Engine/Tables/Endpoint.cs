using Plait.Engine.Storage;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Engine.Tables;

/// <summary>An address and port on which tunnels receive, and who may send to it.</summary>
internal sealed class Endpoint(Address local, ushort port, Tunnel? member = null)
{
    /// <summary>
    /// In <see cref="Remotes"/>: a sender whose datagrams are not lost here, being the node's own or another
    /// endpoint's.
    /// </summary>
    public const int Elsewhere = int.MaxValue;

    /// <summary>A local address, or a group.</summary>
    public Address Local { get; } = local;

    public ushort Port { get; } = port;

    /// <summary>For a group, its one tunnel. The kernel gives each endpoint of a group its own copy.</summary>
    public Tunnel? Member { get; } = member;

    /// <summary>From the senders of each tunnel to its index.</summary>
    public LpmTrie Remotes { get; } = new();

    /// <summary>Its tunnels only send, and listen for nothing but DTLS's hints.</summary>
    public bool IsOptional { get; private init; }

    public static IEnumerable<Endpoint> For(IEnumerable<Tunnel> tunnels) =>
        tunnels
            .Where(tunnel => tunnel.Settings.Receives || tunnel.Settings.Dtls is not null)
            .GroupBy(tunnel => (tunnel.Settings.Destination, tunnel.Settings.Port))
            .SelectMany(sharing =>
                sharing.Key.Destination.IsMulticast
                    ? sharing.Select(member => ForMember(member, sharing))
                    : [ForUnicast(sharing)]
            );

    private static Endpoint ForUnicast(IGrouping<(Address Local, ushort Port), Tunnel> sharing)
    {
        var endpoint = new Endpoint(sharing.Key.Local, sharing.Key.Port)
        {
            IsOptional = !sharing.Any(tunnel => tunnel.Settings.Receives),
        };
        foreach (
            Tunnel tunnel in sharing
                .Where(tunnel => !tunnel.IsTemplate)
                .OrderByDescending(tunnel => tunnel.Settings.Receives)
        )
        {
            if (tunnel.Settings.Receives || endpoint.Remotes.Find(tunnel.Settings.Remote.Address) == LpmTrie.None)
                endpoint.Remotes.Set(tunnel.Settings.Senders, tunnel.Index);
        }

        return endpoint;
    }

    private static Endpoint ForMember(Tunnel member, IEnumerable<Tunnel> sharing)
    {
        TunnelSettings settings = member.Settings;
        var endpoint = new Endpoint(settings.Destination, settings.Port, member);
        if (settings.Source is null)
        {
            foreach (Address sender in sharing.Select(tunnel => tunnel.Settings.Source ?? tunnel.Settings.Local))
                endpoint.Remotes.Set(Prefix.Host(sender), Elsewhere);
        }

        endpoint.Remotes.Set(settings.Senders, member.Index);
        return endpoint;
    }
}
