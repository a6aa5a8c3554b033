using Microsoft.Extensions.Logging;
using Plait.Engine.Core;
using Plait.Engine.Tables;
using Plait.Linux;
using Plait.Linux.Netlink;
using Plait.Model.Settings;
using Plait.Node.Core;
using Plait.Wire;

namespace Plait.Node.Datapath.Underlay;

/// <summary>Gives a tunnel and its DetNet members the sockets that its path calls for.</summary>
/// <param name="ports">Has the sockets.</param>
/// <param name="plan">Says which.</param>
/// <param name="members">Each tunnel's DetNet members.</param>
/// <param name="written">How many tunnels the file has. The rest are learned.</param>
/// <param name="log">Is told of each tunnel that is bound to a link.</param>
internal sealed class TunnelSockets(
    SourcePorts ports,
    PortPlan plan,
    ILookup<Tunnel, TunnelSender> members,
    int written,
    ILogger log
)
{
    // Open files that tunnels leave for the control socket, BGP and reloads. The file's own tunnels come first.
    private const int Reserve = 32,
        ReserveOfLearned = 128;

    // What a few labels, a control word and a frame's header take.
    private const int UsualHeaders = 32;

    private readonly Lazy<int> _neighborQueueBytes = new(ReadNeighborQueueBytes);

    /// <summary>
    /// Gives its sockets to a tunnel that sends, and whose path is up. Throws if a socket cannot be had.
    /// </summary>
    public void Attach(TunnelSender sender)
    {
        int[] links = LinksOf(sender);
        PortPool pool = ports.Open(plan, sender.Settings, links, isMember: false, ReserveFor(sender));
        if (pool != sender.Ports)
            Move(sender, pool, links);
        sender.IsShaped = sender.Path.IsShaped;
        Serve(pool, sender);
        AttachForFragments(sender, isNeeded: sender.FragmentPorts is not null);
    }

    /// <summary>
    /// Lets a narrow tunnel carry <see cref="SmallIpv6"/> packets. Without these sockets it still carries the rest.
    /// </summary>
    /// <param name="sender">The tunnel.</param>
    /// <param name="isNeeded">Whether such a packet has come, whatever the tunnel's room.</param>
    public void AttachForFragments(TunnelSender sender, bool isNeeded)
    {
        bool isNarrow = sender.Tunnel.MaxPayload < SmallIpv6.MaxBytes + UsualHeaders;
        if (sender.Ports is null || sender.Path.DownReason is not null || !(isNarrow || isNeeded))
            return;

        foreach (TunnelSender each in members[sender.Tunnel].Prepend(sender))
        {
            try
            {
                each.FragmentPorts = ports.OpenForFragments(
                    plan,
                    each.Settings,
                    LinksOf(sender),
                    each.Member is not null,
                    ReserveOfLearned
                );
                Serve(each.FragmentPorts, sender);
            }
            catch (Exception e) when (e is NodeException or IOException)
            {
                each.FragmentPorts = null;
                if (isNeeded && sender.Logged.Errors.ShouldLog())
                    log.SendFailed(sender.Settings.Name, $"it has no sockets for fragments: {e.Message}");
            }
        }
    }

    private static int[] LinksOf(TunnelSender sender) => [.. (sender.Path.Links ?? []).Select(link => link.Index)];

    private static bool FiltersStrictly(string device) => ReversePathFilter.Mode(device) == ReversePathFilter.Strict;

    /// <summary>The most that the kernel holds for a neighbor that has not answered, on any link.</summary>
    private static int ReadNeighborQueueBytes()
    {
        int most = 212992;
        try
        {
            string[] families = ["/proc/sys/net/ipv4/neigh", "/proc/sys/net/ipv6/neigh"];
            foreach (string link in families.Where(Directory.Exists).SelectMany(Directory.GetDirectories))
            {
                if (int.TryParse(File.ReadAllText(Path.Combine(link, "unres_qlen_bytes")), out int bytes))
                    most = Math.Max(most, bytes);
            }
        }
        catch (Exception e) when (e is IOException or UnauthorizedAccessException)
        {
            // A link has gone, or the settings are hidden. Linux's default is then the least to go by.
        }

        return most;
    }

    private int ReserveFor(TunnelSender sender) => sender.Tunnel.Index < written ? Reserve : ReserveOfLearned;

    private void Serve(PortPool pool, TunnelSender sender)
    {
        if (sender.Path.Neighbor is { } neighbor)
            pool.Serve(neighbor, _neighborQueueBytes);
    }

    private void Move(TunnelSender sender, PortPool pool, int[] links)
    {
        TunnelSettings settings = sender.Settings;
        if (settings.Dtls is not null)
        {
            // Tunnels are spread over the ports, since the kernel searches a port's sockets one by one.
            ushort port = pool.Sockets[FlowHash.Of(settings.Name).Pick(pool.Sockets.Length)].Port;
            sender.Calls = ports.OpenCalls(plan, settings, links, port, ReserveFor(sender));
        }

        TunnelSender[] own = [.. members[sender.Tunnel]];
        foreach (TunnelSender member in own)
            member.Ports = ports.Open(plan, member.Settings, links, isMember: true, Reserve);
        LogBinding(sender, sender.Path.Links ?? []);

        sender.Ports = pool;
        sender.Link = links.FirstOrDefault();
        sender.Tunnel.SourcePorts =
            own.Length == 0
                ? pool.SortedPorts
                : [.. pool.SortedPorts.Concat(own.Select(member => member.Settings.SourcePort!.Value)).Order()];
    }

    private void LogBinding(TunnelSender sender, Link[] links)
    {
        TunnelSettings settings = sender.Settings;
        string names = string.Join(" and ", links.Select(link => link.Name));
        bool isNews = names != sender.Logged.Links;
        sender.Logged.Links = names;
        if (
            !isNews
            || links.Length == 0
            || settings.Device is not null
            || settings.IsMulticast
            || sender.Tunnel.Index >= written
        )
            return;

        Address remote = settings.Remote.Address;
        log.TunnelPinned(settings.Name, names, remote);
        foreach (Link link in links.Where(link => !remote.IsV6 && FiltersStrictly(link.Name)))
            log.StrictReversePath(settings.Name, link.Name);
    }
}
