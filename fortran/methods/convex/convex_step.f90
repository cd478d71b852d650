!> The step (1.4), over a convex set that is known through its projection.
!>
!> It begins as a Cauchy step, which meets (1.5), and is replaced only by feasible steps that lower
!> the model more: first from quadratic programs over the half-spaces that projections reveal, which
!> ill-conditioning does not slow, then from spectral projected gradients, which suit curved sets.
module trdf_convex_step
   use trdf_kinds, only: dp, eps, infinity, is_finite
   use trdf_convex_model, only: convex_model
   use trdf_linalg, only: dot, norm
   use trdf_quadratic_program, only: quadratic_program
   use trdf_region, only: feasible_region
   implicit none(type, external)
   private
   public :: convex_step

   !> The share of the decrease that may be left: the model's own error is rarely smaller.
   real(dp), parameter :: accuracy = 1.0e-3_dp
   integer, parameter :: max_cuts = 10         !! a curved set would take any number of them
   real(dp), parameter :: cut_blur = 1.0e-9_dp !! the error of a normal found by a projection
   integer, parameter :: max_gradient_steps = 300
   !> Spectral steps may rise above all but the highest of this many values, and they end when as
   !> many have gained nothing.
   integer, parameter :: memory = 10
   integer, parameter :: max_ball_projections = 8 !! regula falsi has met `accuracy` by then

   !> Steps u are in the model's variables.
   type :: convex_step
      real(dp), allocatable :: z(:) !! the feasible point that the step leads to
      real(dp) :: length = 0        !! in the units of the radius
      real(dp) :: decrease = 0      !! of the model
      real(dp) :: pi = 0            !! of f divided by the model's curvature, so it is a length
      logical :: failed = .false.   !! a projection was not finite, or the run was halted
      type(quadratic_program), private :: qp
      real(dp), allocatable, private :: u(:)
      real(dp), private :: radius = 0
   contains
      procedure :: solve
   end type convex_step

contains

   recursive subroutine solve(self, region, model, delta, reach)
      class(convex_step), intent(inout) :: self
      type(feasible_region), intent(inout) :: region
      type(convex_model), intent(in) :: model
      real(dp), intent(in) :: delta
      real(dp), intent(in) :: reach !! the longest gradient step to project, if the model is flat
      real(dp) :: u(region%n), stiffness
      logical :: solved

      if (.not. allocated(self%z)) then
         allocate (self%z(region%n), self%u(region%n))
         call self%qp%reserve(region%n, merge(max_cuts, 0, region%problem%has_projection))
      end if
      self%radius = delta/model%length
      self%u = 0
      self%decrease = 0
      stiffness = max(model%curvature, norm2(model%q%gradient)*model%length/reach, tiny(delta))

      ! The Cauchy step. A projection has g . u <= -stiffness |u|^2, so the part of u within the
      ! ball gains at least stiffness |u| min(|u|, radius)/2.
      u = -model%q%gradient/stiffness
      call project(self, region, model, u)
      self%pi = norm(u)*model%length
      if (self%failed) return
      call offer(self, model, u)

      call cutting_planes(self, region, model, solved)
      if (.not. (solved .or. self%failed)) call gradient_steps(self, region, model, 1/stiffness)
      if (self%failed) return
      u = self%u
      call project(self, region, model, u)
      self%length = norm(u)*model%length
      self%decrease = -model%q%change(u)
   end subroutine solve

   !> Replace u by the nearest feasible step, and set self%z to its end.
   recursive subroutine project(self, region, model, u)
      type(convex_step), intent(inout) :: self
      type(feasible_region), intent(inout) :: region
      type(convex_model), intent(in) :: model
      real(dp), intent(inout) :: u(:)

      if (self%failed) return
      associate (centre => model%z(:, model%centre))
         self%z(:) = centre + model%unit*u
         ! A step that was meant to reach a bound must not miss it by rounding.
         where (u*(1 + 100*eps) <= (region%lower - centre)/model%unit) self%z = region%lower
         where (u*(1 + 100*eps) >= (region%upper - centre)/model%unit) self%z = region%upper
         call region%project(self%z)
         self%failed = .not. all(is_finite(self%z))
         u = (self%z - centre)/model%unit
      end associate
   end subroutine project

   !> Move to the lowest point on the way to a feasible step, once that is cut down to the ball.
   pure subroutine offer(self, model, u)
      type(convex_step), intent(inout) :: self
      type(convex_model), intent(in) :: model
      real(dp), intent(in), contiguous :: u(:)
      real(dp) :: trial(size(u)), p(size(u)), hp(size(u)), slope, decrease

      trial = u
      if (norm(u) > self%radius) trial = u*(self%radius/norm(u))
      p = trial - self%u
      call model%q%times(p, hp)
      slope = dot(model%q%gradient, p) + dot(self%u, hp)
      if (slope < 0 .and. dot(p, hp) > -(1 + accuracy)*slope) trial = self%u - slope/dot(p, hp)*p
      decrease = -model%q%change(trial)
      if (.not. decrease > self%decrease) return
      self%u(:) = trial
      self%decrease = decrease
   end subroutine offer

   !> Minimize over the bounds, the ball and the half-spaces found so far. The projection of that
   !> minimum is a feasible step, and gives a half-space that holds the set but not the minimum.
   recursive subroutine cutting_planes(self, region, model, solved)
      type(convex_step), intent(inout) :: self
      type(feasible_region), intent(inout) :: region
      type(convex_model), intent(in) :: model
      logical, intent(out) :: solved
      real(dp) :: outer(region%n), u(region%n), promise, gap, rounding
      integer :: n, cuts

      n = region%n
      solved = .false.
      associate (set => self%qp%set, centre => model%z(:, model%centre))
         rounding = 100*eps*(norm(centre/model%unit) + self%radius)
         set%lower(:n) = (region%lower - centre)/model%unit
         set%upper(:n) = (region%upper - centre)/model%unit
         set%lower(n + 1:) = -infinity
         set%blur = cut_blur
         self%qp%radius = self%radius
         do cuts = 0, size(set%normals, 2)
            set%size = n + cuts
            call self%qp%solve(model%q, outer, promise)
            if (.not. all(is_finite(outer))) return
            where (outer < set%lower(:n) + 100*eps*self%radius) outer = set%lower(:n)
            where (outer > set%upper(:n) - 100*eps*self%radius) outer = set%upper(:n)
            u = outer
            call project(self, region, model, u)
            if (self%failed) return
            call offer(self, model, u)
            solved = abs(promise - self%decrease) <= accuracy*self%decrease
            gap = norm(outer - u)
            if (solved .or. gap <= rounding .or. cuts == size(set%normals, 2)) return
            set%normals(:, cuts + 1) = (outer - u)/gap
            set%upper(n + cuts + 1) = max(0.0_dp, dot(set%normals(:, cuts + 1), u))
         end do
      end associate
   end subroutine cutting_planes

   !> Birgin, Martinez and Raydan's nonmonotone spectral projected gradient method.
   recursive subroutine gradient_steps(self, region, model, first_length)
      type(convex_step), intent(inout) :: self
      type(feasible_region), intent(inout) :: region
      type(convex_model), intent(in) :: model
      real(dp), intent(in) :: first_length
      real(dp), dimension(region%n) :: u, g, p, hp
      real(dp) :: values(memory), value, spectral, slope, curvature, share, before
      integer :: iteration

      u = self%u
      call model%q%times(u, g)
      g = g + model%q%gradient
      value = -self%decrease
      values = value
      before = self%decrease
      spectral = first_length
      do iteration = 1, max_gradient_steps
         ! A point much farther out than this would lose the step to the projection's rounding.
         p = u - min(spectral, self%radius/max(sqrt(eps)*norm(g)/accuracy, tiny(value)))*g
         call project_with_ball(self, region, model, p)
         if (self%failed) return
         p = p - u
         slope = dot(g, p)
         if (.not. slope < 0) return
         call model%q%times(p, hp)
         curvature = dot(p, hp)
         share = 1
         if (value + slope*(1 - accuracy) + curvature/2 > maxval(values)) share = -slope/curvature
         u = u + share*p
         g = g + share*hp
         value = value + share*(slope + share*curvature/2)
         values(modulo(iteration, memory) + 1) = value
         if (-value > self%decrease) self%u(:) = u
         self%decrease = max(self%decrease, -value)
         spectral = infinity
         if (curvature > 0) spectral = dot(p, p)/curvature
         if (modulo(iteration, memory) > 0) cycle
         if (self%decrease - before <= accuracy*self%decrease) return
         before = self%decrease
      end do
   end subroutine gradient_steps

   !> The nearest point of both the set and the ball. The ball's centre is in the set, so it is the
   !> projection of t u for the t in (0, 1] that puts it on the sphere, or for t = 1.
   recursive subroutine project_with_ball(self, region, model, u)
      type(convex_step), intent(inout) :: self
      type(feasible_region), intent(inout) :: region
      type(convex_model), intent(in) :: model
      real(dp), intent(inout), contiguous :: u(:)
      real(dp) :: aim(size(u)), t, low, high, short, long, length
      integer :: iteration

      aim = u
      call project(self, region, model, u)
      length = norm(u)
      if (.not. length > self%radius) return
      low = 0
      short = 0
      high = 1
      long = length
      do iteration = 1, max_ball_projections
         t = low + (high - low)*(self%radius - short)/(long - short)
         u = t*aim
         call project(self, region, model, u)
         length = norm(u)
         if (.not. abs(length - self%radius) > accuracy*self%radius) exit
         ! The end that stays is pulled in, as in the Illinois method.
         if (length > self%radius) then
            high = t
            long = length
            if (iteration > 1) short = (short + self%radius)/2
         else
            low = t
            short = length
            long = (long + self%radius)/2
         end if
      end do
      if (length > self%radius) u = u*(self%radius/length)
   end subroutine project_with_ball

end module trdf_convex_step
