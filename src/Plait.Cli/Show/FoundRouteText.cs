using Plait.Model;
using Plait.Model.Status;

namespace Plait.Cli.Show;

/// <summary>What <c>plait show route</c> prints for people.</summary>
internal static class FoundRouteText
{
    public static void Write(ShowWriter show, RouteRequest request, FoundRoute[] routes)
    {
        string address = UserText.Escape(request.Address!);
        if (routes.Length == 0)
        {
            string where = request.Interface is { } name ? $"interface {UserText.Quote(name)}" : "any interface";
            show.Paragraph($"There is no route to {address} in {where}.");
            return;
        }

        show.Table(routes, ["ROUTE", "INTERFACE", "ORIGIN", "STATE", "VIA"], route =>
            [route.Prefix, route.Interface, route.Origin, route.State, ViaText.Forwarding(route)]
        );
        show.Table(
            routes.SelectMany(route => route.Down, (route, down) => (route.Interface, Down: down)),
            ["DOWN", "INTERFACE", "WHY"],
            row => [ViaText.Describe(row.Down.Via), row.Interface, row.Down.Reason]
        );

        string[] notes = [.. routes.SelectMany(route => Notes(route, address)).Select(UserText.Escape)];
        if (notes.Length > 0)
            show.Paragraph(string.Join('\n', notes));
    }

    private static IEnumerable<string> Notes(FoundRoute route, string address)
    {
        if (route.InPlaceOf is { } longer)
            yield return $"In {route.Interface}, {route.Prefix} stands in for {longer}, which has no working route.";
        if (route.State == FoundRouteState.Unreachable)
            yield return $"In {route.Interface}, {address} is unreachable: {route.Reason}. Its packets count as {route.Drop}.";
        if (route.State == FoundRouteState.Down)
            yield return $"In {route.Interface}, no packet takes the route, as {route.Reason}.";
    }
}
