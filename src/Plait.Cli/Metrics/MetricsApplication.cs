using Microsoft.AspNetCore.Hosting.Server;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;

namespace Plait.Cli.Metrics;

/// <summary>Answers one HTTP request on each connection.</summary>
internal sealed class MetricsApplication(Func<MetricsText, Task> write) : IHttpApplication<HttpContext>
{
    public HttpContext CreateContext(IFeatureCollection contextFeatures) => new DefaultHttpContext(contextFeatures);

    public void DisposeContext(HttpContext context, Exception? exception) { }

    public Task ProcessRequestAsync(HttpContext context)
    {
        // An idle connection would keep its place among the clients.
        context.Response.Headers.Connection = "close";

        if (context.Request.Method is not ("GET" or "HEAD"))
            return RefuseAsync(context.Response, StatusCodes.Status405MethodNotAllowed);
        if (context.Request.Path.Value != "/metrics")
            return RefuseAsync(context.Response, StatusCodes.Status404NotFound);

        context.Response.ContentType = "text/plain; version=0.0.4; charset=utf-8";
        return context.Request.Method == "GET" ? SendMetricsAsync(context) : Task.CompletedTask;
    }

    private static Task RefuseAsync(HttpResponse response, int status)
    {
        const string Body = "Plait answers GET /metrics.\n";
        response.StatusCode = status;
        response.Headers.Allow = "GET, HEAD";
        response.ContentType = "text/plain";
        response.ContentLength = Body.Length;
        return response.WriteAsync(Body);
    }

    private async Task SendMetricsAsync(HttpContext context)
    {
        ClientConnection client = context.Features.GetRequiredFeature<ClientConnection>();
        using var text = new MetricsText(async piece =>
        {
            // Kestrel hides a write that fails, and the rest of the scrape would be made for nobody.
            await context.Response.Body.WriteAsync(piece);
            if (!client.IsConnected)
                throw new IOException("The client has left.");
        });
        await write(text);
        await text.FlushAsync();
    }
}
