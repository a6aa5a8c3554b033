using Microsoft.Extensions.Logging;
using Plait.Engine.Tables;
using Plait.Engine.Tables.DetNet;
using Plait.Engine.Tables.DetNet.Measuring;
using Plait.Model.Settings;
using Plait.Node.Core;

namespace Plait.Node.Datapath;

/// <summary>Logs what the measurements find, at the edge that sends them.</summary>
internal sealed class MeasurementWatch(Fib fib, ILogger log)
{
    private readonly LoggedService[] _services =
    [
        .. fib.Services.All.Where(service => service.Schedule is not null).Select(LoggedService.Of),
    ];

    public bool WatchesAny => _services.Length > 0;

    public void Report(TimeSpan now)
    {
        foreach ((Service service, Logged logged, LoggedMember[] members) in _services)
        {
            foreach ((OutgoingMember member, LoggedMember loggedMember) in service.To.Zip(members))
                Report(member, loggedMember, now);
            ReportReplies(service, logged, members.All(member => member.IsUnanswered));
            ReportLatency(service, logged, now);
        }
    }

    private static string Describe(OutgoingSettings member) =>
        $"label {member.Labels[^1]}"
        + (member.Tunnel is { } tunnel ? $" on tunnel {tunnel}" : $" in service {member.Aggregate}");

    private void Report(OutgoingMember member, LoggedMember logged, TimeSpan now)
    {
        QueryLog queries = member.Queries!;
        string service = member.Service.Settings.Name;

        // An outage may have begun and ended since the last look.
        long recoveries = queries.Recoveries;
        bool isUnanswered = queries.IsUnanswered(now);
        if (!logged.IsUnanswered && (isUnanswered || recoveries > logged.Recoveries))
        {
            log.MemberUnanswered(service, Describe(member.Settings));
            logged.IsUnanswered = true;
        }

        if (logged.IsUnanswered && !isUnanswered && queries.HasAnswers)
        {
            log.MemberAnswered(service, Describe(member.Settings));
            logged.IsUnanswered = false;
        }

        logged.Recoveries = recoveries;
    }

    private void ReportReplies(Service service, Logged logged, bool hasNone)
    {
        if (hasNone && !logged.IsDown)
            log.ServiceDown(service.Settings.Name, ServiceHealth.NoReplies);
        if (!hasNone && logged.IsDown)
            log.ServiceUp(service.Settings.Name);
        logged.IsDown = hasNone;
    }

    private void ReportLatency(Service service, Logged logged, TimeSpan now)
    {
        // With no replies, the latency is not known to have changed.
        if (logged.IsDown)
            return;

        TimeSpan? excessive = service.ExcessiveLatency(now);
        if (excessive is { } latency && !logged.IsLate)
            log.ServiceLate(service.Settings.Name, Math.Round(latency.TotalMilliseconds, 3));
        if (excessive is null && logged.IsLate)
            log.ServiceInTime(service.Settings.Name);
        logged.IsLate = excessive is not null;
    }

    private sealed record LoggedService(Service Service, Logged Logged, LoggedMember[] Members)
    {
        public static LoggedService Of(Service service) =>
            new(
                service,
                service.Lasting.Get(() => new Logged()),
                Array.ConvertAll(service.To, member => member.Lasting.Get(() => new LoggedMember()))
            );
    }

    private sealed class Logged
    {
        public bool IsDown { get; set; }

        public bool IsLate { get; set; }
    }

    private sealed class LoggedMember
    {
        public bool IsUnanswered { get; set; }

        public long Recoveries { get; set; }
    }
}
