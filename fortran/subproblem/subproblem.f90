!> The trust-region subproblem (4.4): minimize a quadratic over the true feasible set.
!>
!> Newton (SQP) steps come first. Each is carried back onto the constraints and must lower the
!> quadratic, so every iterate is a usable step and no merit function is needed. Where they fail,
!> the augmented Lagrangian takes over.
module trdf_subproblem
   use trdf_kinds, only: dp, eps, infinity
   use trdf_augmented_lagrangian, only: minimize_augmented
   use trdf_curvature, only: lagrangian
   use trdf_linalg, only: dot, norm
   use trdf_linearization, only: constraint_system, max_cuts
   use trdf_polyhedron, only: inactive
   use trdf_quadratic, only: quadratic
   use trdf_quadratic_program, only: quadratic_program
   use trdf_region, only: feasible_region
   use trdf_restoration, only: restorer, restored, undefined
   implicit none(type, external)
   private
   public :: subproblem_solver, trust_step, ball, cube

   integer, parameter :: ball = 2, cube = 0          !! the trust region's shape
   integer, parameter :: max_newton_steps = 60
   integer, parameter :: fallback_iterations = 100
   real(dp), parameter :: sufficient = 0.05_dp       !! share of its promise that a step must keep
   real(dp), parameter :: overshoot = 1.25_dp        !! restoration may stretch the ball by this
   !> A step that the radius cuts short is only a way-point, and need not be polished.
   real(dp), parameter :: rough_gain = 1.0e-2_dp, fine_move = 1.0e-4_dp

   type :: trust_step
      real(dp), allocatable :: z(:), d(:) !! the new point, and the step to it
      real(dp) :: length = 0              !! in the trust region's norm
      real(dp) :: decrease = 0            !! of the quadratic
      real(dp) :: resolution = 0          !! a smaller decrease is the constraints' imprecision
      logical :: undefined = .false.      !! the way is barred: a row is NaN at z
      logical :: blocked = .false.        !! the linearization promised a decrease, but none was found
   end type trust_step

   type :: subproblem_solver
      type(constraint_system) :: system
      type(restorer) :: restoration
      type(quadratic_program) :: qp           !! its working set is that of the last solution
      type(lagrangian) :: lagrangian          !! its model is valid during a solve only
      real(dp), allocatable :: multipliers(:) !! of the rows, at the last solution
      real(dp) :: accuracy = 0                !! sought in x
      integer :: solves = 0
   contains
      procedure :: set_up
      procedure :: solve
      procedure :: restart
   end type subproblem_solver

   type :: trust_region
      integer :: shape
      real(dp) :: radius
      real(dp), allocatable :: centre(:)
      real(dp), allocatable :: box(:, :) !! the bounds, cut down to a cube's
   end type trust_region

contains

   subroutine set_up(self, region, accuracy)
      class(subproblem_solver), intent(out) :: self
      type(feasible_region), intent(in), target :: region
      real(dp), intent(in) :: accuracy

      self%accuracy = accuracy
      call self%system%set_up(region, accuracy)
      call self%restoration%reserve(region%n, region%rows)
      call self%qp%reserve(region%n, region%rows + max_cuts)
      allocate (self%multipliers(region%rows + max_cuts), self%lagrangian%gradient(region%n), &
                source=0.0_dp)
   end subroutine set_up

   !> Follow a change of the region's scale. Multipliers and the active set do not depend on it.
   subroutine restart(self)
      class(subproblem_solver), intent(inout) :: self
      type(feasible_region), pointer :: region

      region => self%system%region
      call self%system%set_up(region, self%accuracy)
   end subroutine restart

   recursive subroutine solve(self, q, centre, radius, shape, step)
      class(subproblem_solver), intent(inout), target :: self
      class(quadratic), intent(in), target :: q
      real(dp), intent(in), contiguous :: centre(:) !! feasible
      real(dp), intent(in) :: radius
      integer, intent(in) :: shape
      type(trust_step), intent(inout) :: step
      type(trust_region) :: trust

      trust%shape = shape
      trust%radius = radius
      allocate (trust%centre, source=centre)
      call bound_cube(self%system%region, merge(radius, infinity, shape == cube), trust)
      step%z = centre
      step%d = centre - centre
      step%length = 0
      step%decrease = 0
      step%undefined = .false.
      self%solves = self%solves + 1
      self%lagrangian%model => q
      call self%system%linearize(centre)
      call self%system%save()
      call newton_steps(self, q, trust, step)
      if (step%blocked .and. step%length < radius/10) call fall_back(self, q, trust, step)
   end subroutine solve

   pure subroutine bound_cube(region, half_width, trust)
      type(feasible_region), intent(in) :: region
      real(dp), intent(in) :: half_width
      type(trust_region), intent(inout) :: trust

      if (.not. allocated(trust%box)) allocate (trust%box(region%n, 2))
      trust%box(:, 1) = max(region%lower, trust%centre - half_width)
      trust%box(:, 2) = min(region%upper, trust%centre + half_width)
   end subroutine bound_cube

   recursive subroutine newton_steps(self, q, trust, step)
      type(subproblem_solver), intent(inout) :: self
      class(quadratic), intent(in) :: q
      type(trust_region), intent(in) :: trust
      type(trust_step), intent(inout) :: step
      real(dp), dimension(size(step%z)) :: p, trial, aimed, barred
      real(dp) :: gain, before
      integer :: iteration, outcome, bars
      logical :: accepted

      bars = 0
      step%blocked = .false.
      do iteration = 1, max_newton_steps
         call plan(self, q, trust, step, p, gain)
         if (gain <= step%resolution .or. self%system%region%halted()) exit
         if (is_polished(self, trust, step, p, gain)) exit
         aimed = step%z + p
         call pin(self, trust, step%z, aimed)
         call restore_trial(self, trust, aimed, trial, outcome)
         before = step%decrease
         accepted = .false.
         if (outcome == restored) call offer(q, trust, trial, sufficient*gain, step, accepted)
         if (accepted) then
            step%blocked = .false.
            if (is_exact(self, aimed, trial)) exit
            if (step%decrease - before > gain/2) self%lagrangian%damping = self%lagrangian%damping/8
            call self%system%linearize(step%z)
         else
            step%blocked = outcome /= undefined .and. gain > 100*step%resolution
            self%lagrangian%damping = max(3*self%lagrangian%damping, 3*gain/dot(p, p))
            if (outcome == undefined) bars = bars + 1
            if (outcome == undefined .and. bars == 1) barred = aimed
            if (bars == 3) exit
            if (outcome /= restored .and. iteration > 10 .and. step%length > trust%radius/2) exit
         end if
      end do
      self%lagrangian%damping = 0
      if (bars == 0) return
      step%undefined = step%length < norm(barred - trust%centre)/3
      if (step%undefined) call set_point(trust, barred, step)
   end subroutine newton_steps

   !> Solve the quadratic program at the step's end, and again if that changes the multipliers on
   !> which its Hessian rests.
   subroutine plan(self, q, trust, step, p, gain)
      type(subproblem_solver), intent(inout) :: self
      class(quadratic), intent(in) :: q
      type(trust_region), intent(in) :: trust
      type(trust_step), intent(inout) :: step
      real(dp), intent(out), contiguous :: p(:)
      real(dp), intent(out) :: gain
      real(dp) :: slack(self%system%rows), before(self%system%first:self%system%last)
      integer :: n, pass

      n = size(p)
      associate (system => self%system, set => self%qp%set, k => self%system%rows, &
                 first => self%system%first, last => self%system%last)
         call system%describe(step%z, system%c, system%gradients, system%lower, system%upper, set)
         set%lower(:n) = trust%box(:, 1) - step%z
         set%upper(:n) = trust%box(:, 2) - step%z
         slack = set%tolerance(n + 1:n + k) &
                 + max(0.0_dp, set%lower(n + 1:n + k), -set%upper(n + 1:n + k))
         where (set%lower(n + 1:n + k) > -4*slack) set%lower(n + 1:n + k) = 0
         where (set%upper(n + 1:n + k) < 4*slack) set%upper(n + 1:n + k) = 0
         self%qp%offset(:) = step%d
         self%qp%radius = merge(max(trust%radius, step%length), infinity, trust%shape == ball)
         self%lagrangian%gradient = 0
         if (step%length > 0) call q%times(step%d, self%lagrangian%gradient)
         self%lagrangian%gradient(:) = self%lagrangian%gradient + q%gradient
         do pass = 1, 3
            before = self%multipliers(first:last)
            call self%lagrangian%weigh(system%curvature, before)
            call self%qp%solve(self%lagrangian, p, gain)
            self%multipliers(:k) = self%qp%multipliers(n + 1:n + k)/system%lengths(:k)
            if (sum(abs(self%multipliers(first:last) - before)*system%lengths(first:last)) &
                <= sum(abs(self%qp%multipliers(n + first:n + last)))/4) exit
            ! With no nonlinear row active, is_exact relies on the Hessian being the model's own.
            if (.not. any(abs(self%multipliers(first:last)) > 0)) cycle
            if (pass > 1 .and. maxval(abs(p)) > self%accuracy) exit
         end do
         step%resolution = 2*sum(abs(self%qp%multipliers(n + 1:n + k))*slack) &
                           + sum(abs(self%qp%multipliers(n + 1:n + k))*set%blur(n + 1:n + k)) &
                           *norm(p)/100 + 10*eps*sum(abs(self%lagrangian%gradient*p))
      end associate
   end subroutine plan

   pure logical function is_polished(self, trust, step, p, gain)
      type(subproblem_solver), intent(in) :: self
      type(trust_region), intent(in) :: trust
      type(trust_step), intent(in) :: step
      real(dp), intent(in) :: p(:), gain
      logical :: cut_short

      if (step%length <= 0) then
         is_polished = self%lagrangian%damping > 0 &
                       .and. maxval(abs(p)) < min(self%accuracy, trust%radius)/100
         return
      end if
      cut_short = step%length > 0.9_dp*trust%radius
      is_polished = maxval(abs(p)) <= max(self%accuracy/20, fine_move*step%length) &
                    .or. (cut_short .and. gain <= rough_gain*step%decrease)
   end function is_polished

   !> Whether the quadratic program was the subproblem itself: no nonlinear row had a part in it.
   pure logical function is_exact(self, aimed, trial)
      type(subproblem_solver), intent(in) :: self
      real(dp), intent(in) :: aimed(:), trial(:)

      associate (n => size(trial), system => self%system)
         is_exact = self%lagrangian%damping <= 0 &
                    .and. maxval(abs(trial - aimed)) <= self%accuracy/100 &
                    .and. all(self%qp%active%side(n + system%first:n + system%last) == inactive)
      end associate
   end function is_exact

   !> Put exactly on the box the variables that the quadratic program put there.
   pure subroutine pin(self, trust, from, z)
      type(subproblem_solver), intent(in) :: self
      type(trust_region), intent(in) :: trust
      real(dp), intent(in) :: from(:)
      real(dp), intent(inout) :: z(:)
      real(dp) :: rounding(size(z))

      rounding = 100*eps*(abs(from) + maxval(abs(z - from)))
      where (self%qp%active%side(:size(z)) == inactive) rounding = 0
      where (z <= trust%box(:, 1) + rounding) z = trust%box(:, 1)
      where (z >= trust%box(:, 2) - rounding) z = trust%box(:, 2)
   end subroutine pin

   !> Restore onto the working set's face if possible, since the Lagrangian describes f there.
   recursive subroutine restore_trial(self, trust, aimed, trial, outcome)
      type(subproblem_solver), intent(inout) :: self
      type(trust_region), intent(in) :: trust
      real(dp), intent(in) :: aimed(:)
      real(dp), intent(out), contiguous :: trial(:)
      integer, intent(out) :: outcome

      trial = aimed
      call self%restoration%restore(self%system, trial, 0, outcome, self%qp%active%side, trust%box)
      if (outcome == restored .or. outcome == undefined) return
      call self%restoration%restore(self%system, trial, 0, outcome, box=trust%box)
   end subroutine restore_trial

   !> Move the step to a feasible point, if it is in the trust region and gains enough.
   pure subroutine offer(q, trust, z, least_gain, step, accepted)
      class(quadratic), intent(in) :: q
      type(trust_region), intent(in) :: trust
      real(dp), intent(in) :: z(:), least_gain
      type(trust_step), intent(inout) :: step
      logical, intent(out) :: accepted
      real(dp) :: d(size(z)), decrease

      d = z - trust%centre
      decrease = -q%change(d)
      accepted = decrease - step%decrease >= least_gain
      if (trust%shape == ball) accepted = accepted .and. norm(d) <= overshoot*trust%radius
      if (.not. accepted) return
      call set_point(trust, z, step)
      step%decrease = decrease
   end subroutine offer

   pure subroutine set_point(trust, z, step)
      type(trust_region), intent(in) :: trust
      real(dp), intent(in) :: z(:)
      type(trust_step), intent(inout) :: step

      step%z(:) = z
      step%d(:) = z - trust%centre
      step%length = merge(norm(step%d), maxval(abs(step%d)), trust%shape == ball)
   end subroutine set_point

   recursive subroutine fall_back(self, q, trust, step)
      type(subproblem_solver), intent(inout), target :: self
      class(quadratic), intent(in), target :: q
      type(trust_region), intent(inout) :: trust
      type(trust_step), intent(inout) :: step
      real(dp) :: z(size(step%z)), multipliers(self%system%rows)
      integer :: outcome
      logical :: accepted

      if (step%undefined) return
      if (trust%shape == ball) then
         call bound_cube(self%system%region, trust%radius/sqrt(real(size(z), dp)), trust)
      end if
      z = max(trust%box(:, 1), min(trust%box(:, 2), step%z))
      call minimize_augmented(self%system, q, trust%centre, trust%box, fallback_iterations, z, &
                              multipliers)
      call self%restoration%restore(self%system, z, 5, outcome, box=trust%box)
      if (outcome /= restored) return
      call offer(q, trust, z, step%resolution, step, accepted)
      if (accepted) self%multipliers(:size(multipliers)) = multipliers
      step%blocked = .false.
   end subroutine fall_back

end module trdf_subproblem
