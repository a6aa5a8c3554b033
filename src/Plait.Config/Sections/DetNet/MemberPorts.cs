using Plait.Config.Errors;
using Plait.Config.Yaml;
using Plait.Model;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Config.Sections.DetNet;

/// <summary>
/// Keeps each member's source port its own (RFC 9025 section 4), and chooses those that the file leaves out.
/// </summary>
internal sealed class MemberPorts(Named<TunnelSettings> tunnels)
{
    // First the ports above the kernel's ephemeral ones and below the usual hashed ones and their stand-ins, which
    // other programs seldom take.
    private const int FirstPreferred = 61000;
    private const int PreferredPorts = 2488;
    private const int FirstOther = 49152;
    private const int OtherPorts = FirstPreferred - FirstOther;

    private readonly Dictionary<(string Tunnel, ushort Port), Place> _lines = [];
    private readonly Dictionary<(Address Local, Prefix Remote), Ports> _paths = [];

    public void Claim(Value at, TunnelSettings tunnel, ushort port)
    {
        if (port == tunnel.SourcePort)
            at.Error(
                $"the tunnel {UserText.Quote(tunnel.Name)} sends its other flows from port {port}; "
                    + "give this member a port of its own"
            );
        else if (!_lines.TryAdd((tunnel.Name, port), at.Place))
            at.Error(
                $"the member on {at.LineOf(_lines[(tunnel.Name, port)])} has the source port {port} on this tunnel, "
                    + "and the port names the flow; give this one another"
            );
        Between(tunnel).Take(port);
    }

    /// <summary>
    /// Chooses the source ports that a service's members lack. Call it after every port in the file is claimed. A
    /// choice follows from the names and the S-label, so it outlasts a restart.
    /// </summary>
    public ServiceSettings Complete(Section at, ServiceSettings service) =>
        service with
        {
            To = [.. service.To.Select(member => Complete(at, service.Name, member))],
        };

    private OutgoingSettings Complete(Section at, string service, OutgoingSettings member)
    {
        if (member is not { SourcePort: 0, Tunnel: { } name, Labels: [.., var serviceLabel] })
            return member;
        if (tunnels[name].Settings is not { } tunnel)
            return member;

        FlowHash hash = FlowHash.Of($"{service}/{tunnel.Name}").With(serviceLabel);
        return member with { SourcePort = Choose(at, tunnel, hash) };
    }

    private ushort Choose(Section at, TunnelSettings tunnel, FlowHash hash)
    {
        Ports ports = Between(tunnel);
        if (tunnel.SourcePort is { } fixedPort)
            ports.Take(fixedPort);
        if (ports.Taken.Count >= PreferredPorts + OtherPorts)
        {
            at.Error(
                $"more than the limit of {PreferredPorts + OtherPorts} members between these two addresses need a source port; "
                    + $"give some a source-port below {FirstOther}, or aggregate them"
            );
            return 0;
        }

        bool hasPreferred = ports.PreferredTaken < PreferredPorts;
        int first = hasPreferred ? FirstPreferred : FirstOther;
        int count = hasPreferred ? PreferredPorts : OtherPorts;
        int offset = (int)hash.Pick(count);
        while (!ports.Take(first + offset))
            offset = (offset + 1) % count;
        return (ushort)(first + offset);
    }

    private Ports Between(TunnelSettings tunnel)
    {
        if (!_paths.TryGetValue((tunnel.Local, tunnel.Remote), out Ports? ports))
            _paths[(tunnel.Local, tunnel.Remote)] = ports = new Ports();
        return ports;
    }

    private sealed class Ports
    {
        /// <summary>Those that could otherwise be chosen.</summary>
        public HashSet<int> Taken { get; } = [];

        public int PreferredTaken { get; private set; }

        public bool Take(int port)
        {
            if (port is < FirstOther or >= FirstPreferred + PreferredPorts || !Taken.Add(port))
                return false;
            if (port >= FirstPreferred)
                PreferredTaken++;
            return true;
        }
    }
}
