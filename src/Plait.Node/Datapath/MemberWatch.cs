using Microsoft.Extensions.Logging;
using Plait.Engine.Tables;
using Plait.Engine.Tables.DetNet;
using Plait.Model.Settings;
using Plait.Model.Status;
using Plait.Node.Core;

namespace Plait.Node.Datapath;

/// <summary>
/// Logs what befalls the DetNet services that the node receives, and their members, since protection hides it from the
/// flow.
/// </summary>
internal sealed class MemberWatch(Fib fib, ILogger log)
{
    private readonly Dictionary<Service, LoggedService> _services = fib
        .Services.All.Where(service => service.From.Length > 0)
        .ToDictionary(service => service, service => service.Lasting.Get(() => new LoggedService()));

    private readonly Dictionary<IncomingMember, LoggedMember> _members = fib.Services.Receivers.ToDictionary(
        member => member,
        member => member.Lasting.Get(() => new LoggedMember())
    );

    private readonly MeasurementWatch _sending = new(fib, log);

    public bool WatchesAny => _services.Count > 0 || _sending.WatchesAny;

    public void Report()
    {
        TimeSpan now = Clock.Now;
        _sending.Report(now);
        foreach ((Service service, LoggedService logged) in _services)
            Report(service, logged, now);
        foreach ((IncomingMember member, LoggedMember logged) in _members)
            Report(member, logged, now);
    }

    private void Report(Service service, LoggedService logged, TimeSpan now)
    {
        string name = service.Settings.Name;
        if (service.LacksNumbers)
        {
            if (!logged.LacksNumbers)
                log.ServiceUnnumbered(name);
            logged.LacksNumbers = logged.IsSilent = true;
            return;
        }

        ReportOutage(service, logged, now);

        // A silence may have begun and ended since the last look.
        long recoveries = service.Reception.Recoveries;
        bool recovered = recoveries > logged.Recoveries || logged.LacksNumbers;
        logged.LacksNumbers = false;
        bool silent = !recovered && service.Reception.IsSilent(now);
        if (!logged.IsSilent && (recovered || silent))
            log.ServiceSilent(name);
        if (recovered)
            log.ServiceResumed(name);
        logged.IsSilent = !recovered && (logged.IsSilent || silent);
        logged.Recoveries = recoveries;

        long restarts = service.Data?.Elimination.Restarts ?? 0;
        if (restarts > logged.Restarts)
            log.SenderRestarted(name);
        logged.Restarts = restarts;
    }

    private void ReportOutage(Service service, LoggedService logged, TimeSpan now)
    {
        long outages = service.Reception.Outages;
        bool isCutOff = service.Reception.IsCutOff(now);
        if (!logged.IsCutOff && (isCutOff || outages > logged.Outages))
        {
            log.ServiceDown(service.Settings.Name, ServiceHealth.NoMeasurements);
            logged.IsCutOff = true;
        }

        if (logged.IsCutOff && !isCutOff)
            log.ServiceUp(service.Settings.Name);
        logged.IsCutOff = isCutOff;
        logged.Outages = outages;
    }

    private void Report(IncomingMember member, LoggedMember logged, TimeSpan now)
    {
        long recoveries = member.Recoveries;
        if (recoveries > logged.Recoveries)
            Change(member, logged, MemberState.Silent, now);
        logged.Recoveries = recoveries;

        // Members that fall silent together get no line each, since their service has one.
        MemberState state = member.State(now);
        bool isAlone = member.IsLeftOut(now) || member.IsCutOffAlone(now);
        if (state != MemberState.Idle && (state != MemberState.Silent || isAlone))
            Change(member, logged, state, now);
    }

    private void Change(IncomingMember member, LoggedMember logged, MemberState state, TimeSpan now)
    {
        if (state == logged.State)
            return;

        logged.State = state;
        string service = member.Service.Settings.Name;
        string description = Describe(member.Settings);
        if (state == MemberState.Silent)
            log.MemberSilent(service, description);
        else if (state == MemberState.Lossy)
            log.MemberLossy(service, description, (int)Math.Ceiling(100 * member.Loss(now)));
        else
            log.MemberUp(service, description);
    }

    private static string Describe(IncomingSettings member) =>
        $"label {member.Label}"
        + (member.Tunnel is { } tunnel ? $" on tunnel {tunnel}" : "")
        + (member.SourcePort is { } port ? $" from port {port}" : "")
        + (member.Dscp is { } dscp ? $" and DSCP {dscp}" : "");

    private sealed class LoggedService
    {
        public bool IsSilent { get; set; }

        public bool LacksNumbers { get; set; }

        public long Recoveries { get; set; }

        public long Restarts { get; set; }

        public bool IsCutOff { get; set; }

        public long Outages { get; set; }
    }

    private sealed class LoggedMember
    {
        public MemberState State { get; set; } = MemberState.Up;

        public long Recoveries { get; set; }
    }
}
