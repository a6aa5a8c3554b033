using Plait.Engine.Tables;
using Plait.Engine.Tables.DetNet;
using Plait.Linux;
using Plait.Linux.Netlink;
using Plait.Model.Settings;
using Plait.Node.Core;
using Plait.Node.Datapath.Devices;
using Plait.Node.Datapath.Underlay;
using Plait.Node.KernelPath.Mirror;
using Plait.Wire;

namespace Plait.Node.Datapath.Kernel;

/// <summary>
/// What the programs serve of one running configuration, and why not the rest. The control thread changes it, and any
/// thread may ask for the objections.
/// </summary>
internal sealed class KernelServing(KernelHost host, KernelFib tables, RunningConfig config, RouteNetlink netlink)
{
    private const string NotYetAttached = "its program is yet to be attached";

    // Hundreds of devices would otherwise hold the control thread for seconds.
    private static readonly TimeSpan AttachingTurn = TimeSpan.FromMilliseconds(200);

    private readonly string?[] _interfaces = new string?[tables.Fib.Interfaces.Length];
    private readonly HashSet<Attachment> _wanted = [];
    private TunnelJudge? _judge;

    public KernelHost Host => host;

    public KernelFib Tables => tables;

    /// <summary>Whether some interfaces wait for another <see cref="ReviewInterfaces"/>.</summary>
    public bool HasUnattached => _interfaces.Contains(NotYetAttached);

    public bool Wants(Attachment attachment) => _wanted.Contains(attachment);

    /// <summary>Why a tunnel stays on sockets; null if the programs serve it.</summary>
    public string? Objection(Tunnel tunnel) => config.Senders[tunnel.Index].KernelObjection;

    public string? Objection(Interface link) => _interfaces[link.Index];

    public string? Objection(Service service)
    {
        if (KernelPathRules.Objection(service.Settings) is { } objection)
            return objection;
        foreach (Interface link in new[] { service.Ingress, service.Egress }.OfType<Interface>())
        {
            if (Objection(link) is not null)
                return $"its interface {link.Name} is on sockets";
        }

        // The programs count the copies for a tunnel that is down themselves.
        return service
            .To.Select(member => member.Tunnel)
            .Concat(service.From.Select(member => member.Tunnel))
            .OfType<Tunnel>()
            .Where(tunnel => tunnel.CarriesMembers && Objection(tunnel) is not null)
            .Select(tunnel => $"its tunnel {tunnel.Settings.Name} is on sockets")
            .FirstOrDefault();
    }

    /// <summary>Makes the tables whole, before they are put in force.</summary>
    public void Start()
    {
        tables.Tunnels.FollowAll();
        tables.Bifts.Work();
        ReviewTunnels();
        ReviewInterfaces();
        config.Tunnels.Refreshed = Review;
    }

    /// <summary>The addresses that IPsec policies are held against. A template stands for any far end.</summary>
    public IEnumerable<(Address Local, Prefix Remote)> Ends() =>
        tables.Fib.Planned.Select(tunnel =>
            (
                tunnel.Settings.Local,
                tunnel.IsTemplate ? tunnel.Settings.Remote with { Length = 0 } : tunnel.Settings.Remote
            )
        );

    public void ReviewTunnels()
    {
        _judge = null;
        foreach (TunnelSender sender in config.Tunnels.Live)
            Review(sender);
    }

    /// <summary>Has the next review read the host's rules and settings again.</summary>
    public void ForgetRules() => _judge = null;

    public void ReviewInterfaces()
    {
        TimeSpan end = Clock.Now + AttachingTurn;
        foreach (AttachedInterface attached in config.Interfaces)
        {
            Interface link = attached.Interface;
            string? objection = KernelInterfaces.Objection(link) ?? Attach(attached, mayWait: Clock.Now < end);
            _interfaces[link.Index] = objection;
            tables.Interfaces.Serve(link, objection is null ? attached.Kernel!.Index : 0);
        }
    }

    private string? Attach(AttachedInterface attached, bool mayWait)
    {
        if (attached.Plan is null)
            return "it is in memory";
        if (attached.Kernel is not { } device || !attached.Interface.IsUp)
            return "it is down";
        if (attached.Interface.Learned is { Vrf.Site.HasLost: true })
            return "its site has lost a route, whose packets only a worker can turn round";

        var attachment = new Attachment(KernelProgram.FromHost, device.Index);
        return mayWait || host.Attachments.Has(attachment) ? TryAttach([attachment]) : NotYetAttached;
    }

    private void Review(TunnelSender sender)
    {
        Tunnel tunnel = sender.Tunnel;
        _judge ??= new TunnelJudge(netlink, host.Ipsec, config.Tunnels);
        TunnelVerdict verdict = _judge.Judge(sender);
        bool needsLabels = tunnel.Settings is { Local.IsV6: true, Sends: true };
        if (needsLabels && verdict.Objection is null && !tables.Tunnels.LabelsFlows(tunnel))
            verdict = new TunnelVerdict("it is learned with a port of its own, over IPv6");

        KernelProgram[] programs = needsLabels
            ? [KernelProgram.FromUnderlay, KernelProgram.LabelFlow]
            : [KernelProgram.FromUnderlay];
        string? objection = verdict.Objection
            ?? TryAttach(
                verdict.Links.SelectMany(_ => programs, (link, program) => new Attachment(program, link.Index))
            );
        try
        {
            bool isServed = objection is null;
            tables.Tunnels.Serve(
                tunnel,
                receives: isServed && tunnel.Settings.Receives,
                isServed ? verdict.Route : null
            );
        }
        catch (IOException e)
        {
            objection = e.Message;
        }

        sender.KernelObjection = objection;
    }

    private string? TryAttach(IEnumerable<Attachment> attachments)
    {
        try
        {
            foreach (Attachment attachment in attachments)
            {
                host.Attachments.Add(attachment);
                _wanted.Add(attachment);
            }

            return null;
        }
        catch (SystemCallException e)
        {
            return e.Message;
        }
    }
}
